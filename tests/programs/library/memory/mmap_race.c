// Linux mmap(2): a mapping is ordinary memory, so two unordered writes to it race.
// heddle: --property race
#include <pthread.h>
#include <sys/mman.h>

int *counter;
void *work(void *_) {
  *counter += 1; // fails
  return 0;
}
int main(void) {
  counter = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (counter == MAP_FAILED) return 1;
  pthread_t a, b;
  pthread_create(&a, 0, work, 0);
  pthread_create(&b, 0, work, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
}
