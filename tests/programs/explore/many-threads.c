// The failure needs the last of thousands of threads to be caught half-way.
// heddle: --engine explore 
#include <assert.h>
#include <pthread.h>

int busy;
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
void *worker(void *_) {
  pthread_mutex_lock(&m);
  busy = 1;
  busy = 0;
  pthread_mutex_unlock(&m);
  return 0;
}
int main(void) {
  static pthread_t threads[5000];
  for (int i = 0; i < 5000; i++) pthread_create(&threads[i], 0, worker, 0);
  assert(!busy); // fails
}
