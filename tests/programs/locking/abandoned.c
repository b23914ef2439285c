// A lock whose holder has ended is a deadlock, and no cycle.
// heddle: --property deadlock,lock-order --engine modular
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

pthread_mutex_t lock;
void *work(void *_) {
  pthread_mutex_lock(&lock);
  if (__VERIFIER_nondet_int())
    pthread_exit(0);
  pthread_mutex_unlock(&lock);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_mutex_lock(&lock); // holds(lock-order) fails(deadlock)
}
