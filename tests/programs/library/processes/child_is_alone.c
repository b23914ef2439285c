// POSIX fork: the child has only the calling thread, so no other thread changes its memory.
// heddle:
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

atomic_int progress;
void *work(void *_) {
  progress = 1;
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  if (fork() == 0) {
    int before = progress;
    assert(progress == before); // holds
    _exit(0);
  }
  pthread_join(t, 0);
}
