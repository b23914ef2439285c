// heddle: --engine auto
// heddle: --engine modular
// Waiting on a condition releases the mutex.
#include <assert.h>
#include <pthread.h>

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t c = PTHREAD_COND_INITIALIZER;
int x;
void *waiter(void *_) {
  pthread_mutex_lock(&m);
  x = 1;
  assert(x == 1); // holds
  pthread_cond_wait(&c, &m);
  assert(x == 1); // fails
  pthread_mutex_unlock(&m);
  return 0;
}
void *waker(void *_) {
  pthread_mutex_lock(&m);
  x = 2;
  pthread_cond_signal(&c);
  pthread_mutex_unlock(&m);
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, waiter, 0);
  pthread_create(&b, 0, waker, 0);
  return 0;
}
