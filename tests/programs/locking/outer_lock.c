// A common outer lock rules a cycle out, unless both take it for reading.
// heddle: --property lock-order --engine modular
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

pthread_mutex_t gate, a, b, c, d;
pthread_rwlock_t shared;
void *work(void *_) {
  pthread_mutex_lock(&gate); // holds
  if (__VERIFIER_nondet_int()) {
    pthread_mutex_lock(&a); // holds
    pthread_mutex_lock(&b); // holds
  } else {
    pthread_mutex_lock(&b); // holds
    pthread_mutex_lock(&a); // holds
  }
  pthread_mutex_unlock(&a);
  pthread_mutex_unlock(&b);
  pthread_mutex_unlock(&gate);
  pthread_rwlock_rdlock(&shared); // holds
  if (__VERIFIER_nondet_int()) {
    pthread_mutex_lock(&c); // holds
    pthread_mutex_lock(&d); // fails
  } else {
    pthread_mutex_lock(&d); // holds
    pthread_mutex_lock(&c); // fails
  }
  pthread_mutex_unlock(&c);
  pthread_mutex_unlock(&d);
  pthread_rwlock_unlock(&shared);
  return 0;
}
int main(void) {
  pthread_t t;
  while (__VERIFIER_nondet_int())
    pthread_create(&t, 0, work, 0);
}
