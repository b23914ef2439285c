// heddle: --engine modular
// A mutex hides intermediate values and keeps a relation, for any number of threads.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
int sent, received, busy;
void *worker(void *_) {
  pthread_mutex_lock(&m);
  assert(busy == 0); // holds
  assert(sent == received); // holds
  busy = 1;
  sent++;
  received++;
  busy = 0;
  pthread_mutex_unlock(&m);
  assert(busy == 0); // fails
  assert(sent == received); // fails
  return 0;
}
int main(void) {
  pthread_t t;
  while (__VERIFIER_nondet_int()) pthread_create(&t, 0, worker, 0);
}
