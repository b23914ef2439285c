// Destroying needs every user to have been joined, and a thread is joined once.
// heddle: --property locking --engine modular
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

pthread_mutex_t early, late, other;
pthread_cond_t ready;
void *work(void *arg) {
  pthread_mutex_lock(&early); // fails
  pthread_mutex_unlock(&early);
  pthread_mutex_t *own = arg ? &late : &other;
  pthread_mutex_lock(own); // holds
  pthread_cond_wait(&ready, own); // fails
  pthread_mutex_unlock(own); // holds
  return 0;
}
void *idle(void *_) { return 0; }
int main(void) {
  pthread_t a, b, c;
  pthread_mutex_init(&late, 0); // holds
  pthread_create(&a, 0, work, &a);
  pthread_create(&b, 0, work, 0);
  pthread_mutex_destroy(&early); // fails
  pthread_join(a, 0); // holds
  pthread_join(b, 0); // holds
  pthread_mutex_destroy(&late); // holds
  while (__VERIFIER_nondet_int()) {
    pthread_create(&c, 0, idle, 0);
    pthread_join(c, 0); // holds
  }
  pthread_create(&c, 0, idle, 0);
  pthread_detach(c); // holds
  pthread_join(c, 0); // fails
}
