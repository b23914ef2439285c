// heddle: --engine bounded --property lock-order,deadlock
// Only one input turns the order round. A common outer lock or a trylock breaks a cycle, and a
// thread that merely waits for one is not on it.
#include <pthread.h>
extern unsigned __VERIFIER_nondet_uint(void);
pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER, c = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t d = PTHREAD_MUTEX_INITIALIZER;

void *worker(void *arg) {
  pthread_mutex_lock(&gate); // holds
  pthread_mutex_lock(&c);    // holds
  pthread_mutex_lock(&d);    // holds
  pthread_mutex_unlock(&d);
  pthread_mutex_unlock(&c);
  pthread_mutex_unlock(&gate);
  pthread_mutex_lock(&a); // holds
  pthread_mutex_lock(&b); // fails
  pthread_mutex_unlock(&b);
  pthread_mutex_unlock(&a);
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, worker, 0);
  pthread_mutex_lock(&gate); // holds
  pthread_mutex_lock(&d);    // holds
  pthread_mutex_lock(&c);    // holds
  pthread_mutex_unlock(&c);
  pthread_mutex_unlock(&d);
  pthread_mutex_unlock(&gate);
  pthread_mutex_lock(&b); // holds
  if (pthread_mutex_trylock(&a) == 0) pthread_mutex_unlock(&a);
  if (__VERIFIER_nondet_uint() * 7 == 12345) {
    pthread_mutex_lock(&a); // fails
    pthread_mutex_unlock(&a);
  }
  pthread_mutex_unlock(&b);
  pthread_join(t, 0); // holds
}
