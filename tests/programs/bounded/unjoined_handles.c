// heddle: --engine bounded
// A thread's handle is not given out again before it is joined, even if the thread has ended.
#include <assert.h>
#include <pthread.h>

void *work(void *_) { return 0; }

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, work, 0);
  pthread_create(&second, 0, work, 0);
  pthread_join(first, 0);
  assert(!pthread_equal(first, second)); // holds
}
