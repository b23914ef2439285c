// Locks are followed through wrappers, failed attempts and repeated conditions.
// heddle: --property deadlock,locking --engine modular
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

struct table { int size; pthread_mutex_t lock; };
struct table *table;
pthread_mutex_t log_lock;
int threaded;
static int try_enter(struct table *it) { return pthread_mutex_trylock(&it->lock) ? -1 : 0; }
static void enter(void) {
  if (threaded)
    pthread_mutex_lock(&table->lock); // holds
}
static void leave(void) {
  if (threaded)
    pthread_mutex_unlock(&table->lock); // holds
}
void *work(void *_) {
  for (;;) {
    int a = __VERIFIER_nondet_int(), b = __VERIFIER_nondet_int();
    enter();
    if (a || b > 3)
      pthread_mutex_lock(&log_lock); // holds
    if (a || b > 3)
      pthread_mutex_unlock(&log_lock); // holds?
    leave();
    pthread_mutex_lock(&log_lock); // holds
    if (try_enter(table) >= 0)
      pthread_mutex_unlock(&table->lock); // holds
    pthread_mutex_unlock(&log_lock); // holds
  }
}
int main(void) {
  pthread_t t;
  table = calloc(1, sizeof *table);
  threaded = __VERIFIER_nondet_int();
  while (__VERIFIER_nondet_int())
    pthread_create(&t, 0, work, 0);
}
