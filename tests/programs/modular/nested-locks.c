// heddle: --engine modular
// The outer lock hides what the inner one publishes, for a lock picked from an array too.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t inner = PTHREAD_MUTEX_INITIALIZER;
struct slot { pthread_mutex_t outer; int busy; } slots[4];
int limit, used;
void *worker(void *_) {
  int i = __VERIFIER_nondet_int();
  if (i < 0 || i >= 4) return 0;
  pthread_mutex_lock(&slots[i].outer);
  pthread_mutex_lock(&inner);
  assert(slots[i].busy == 0); // holds
  assert(slots[0].busy == 0); // fails
  slots[i].busy = 1;
  pthread_mutex_unlock(&inner);
  pthread_mutex_lock(&inner);
  slots[i].busy = 0;
  if (used < limit) used++;
  assert(used <= limit); // holds
  pthread_mutex_unlock(&inner);
  pthread_mutex_unlock(&slots[i].outer);
  return 0;
}
int main(void) {
  pthread_t t;
  limit = __VERIFIER_nondet_int();
  if (limit < 0) return 0;
  while (__VERIFIER_nondet_int()) pthread_create(&t, 0, worker, 0);
}
