// heddle: --engine explore --property assert,locking
// An error-checking mutex refuses an unlock by another thread, and stays held.
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>
pthread_mutex_t m = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
void *work(void *_) {
  assert(pthread_mutex_unlock(&m) == EPERM); // holds
  assert(pthread_mutex_trylock(&m) == EBUSY); // holds
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_mutex_lock(&m);
  pthread_create(&t, 0, work, 0);
  pthread_join(t, 0);
  pthread_mutex_unlock(&m); // holds
}
