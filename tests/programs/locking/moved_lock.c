// An unlock through a pointer that another thread changes may miss the lock that was taken.
// heddle: --property lock-order --engine modular
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

pthread_mutex_t a, b, *current = &a;
void *work(void *_) {
  current = &b;
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_mutex_lock(current); // holds
  pthread_mutex_unlock(current);
  pthread_mutex_lock(&a); // fails
}
