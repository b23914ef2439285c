// An order that is reversed only before the threads start, or after they are joined, is no cycle.
// heddle: --property lock-order --engine modular
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

pthread_mutex_t a, b, c;
static void pair(pthread_mutex_t *first, pthread_mutex_t *second) {
  pthread_mutex_lock(first);
  pthread_mutex_lock(second); // holds
  pthread_mutex_unlock(second);
  pthread_mutex_unlock(first);
}
void *work(void *_) {
  pair(&a, &b);
  pthread_mutex_lock(&c); // fails
  pthread_mutex_unlock(&c);
  return 0;
}
int main(void) {
  int n = __VERIFIER_nondet_int();
  pthread_t *t = calloc(n, sizeof *t);
  pair(&b, &a);
  for (int i = 0; i < n; i++)
    pthread_create(&t[i], 0, work, 0);
  pthread_mutex_lock(&c);
  for (int i = 0; i < n; i++)
    pthread_join(t[i], 0); // fails
  pair(&b, &a);
}
