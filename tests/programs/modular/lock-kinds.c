// heddle: --engine modular
// Try-locks, recursive locks, read locks, and a lock on the heap taken through a wrapper.
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER, *boxed;
pthread_mutex_t nested = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
int a, b, c, d, e;
static void take(pthread_mutex_t *m) { pthread_mutex_lock(m); }
void *worker(void *_) {
  if (pthread_mutex_trylock(&plain) == 0) {
    assert(a == 0); // holds
    a = 1, a = 0;
    pthread_mutex_unlock(&plain);
  } else {
    assert(a == 0); // fails
  }
  take(&nested);
  take(&nested);
  b = 1;
  pthread_mutex_unlock(&nested);
  b = 0;
  pthread_mutex_unlock(&nested);
  take(&nested);
  assert(b == 0); // holds
  pthread_mutex_unlock(&nested);
  pthread_rwlock_wrlock(&table);
  c = 1, c = 0;
  pthread_rwlock_unlock(&table);
  pthread_rwlock_rdlock(&table);
  assert(c == 0); // holds
  assert(d == 0); // fails
  d = 1, d = 0;
  pthread_rwlock_unlock(&table);
  take(boxed);
  assert(e == 0); // holds
  e = 1, e = 0;
  pthread_mutex_unlock(boxed);
  return 0;
}
int main(void) {
  pthread_t t;
  boxed = malloc(sizeof *boxed);
  pthread_mutex_init(boxed, 0);
  while (__VERIFIER_nondet_int()) pthread_create(&t, 0, worker, 0);
}
