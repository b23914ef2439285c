// heddle: --engine auto
// heddle: --engine modular
// Locking one of two mutexes is holding neither for certain.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t m[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
int x;
void *worker(void *_) {
  pthread_mutex_t *mine = __VERIFIER_nondet_int() ? &m[0] : &m[1];
  pthread_mutex_lock(mine);
  assert(x == 0); // fails
  x = 1;
  x = 0;
  pthread_mutex_unlock(mine);
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, worker, 0);
  pthread_create(&b, 0, worker, 0);
  return 0;
}
