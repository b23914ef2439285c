// heddle: --engine bounded
// heddle: --engine bounded --abstraction over
// heddle: --engine bounded --abstraction under
// heddle: --engine bounded --abstraction full --no-prune
// Rounds that change nothing need no bound.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
atomic_int lock, total;
int guarded;

void *work(void *arg) {
  while (atomic_exchange(&lock, 1)) {}
  guarded++;
  lock = 0;
  int seen = total;
  while (!atomic_compare_exchange_weak(&total, &seen, seen + 1)) {}
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_create(&t, 0, work, 0);
  while (total != 2) {}
  assert(guarded == 2); // holds
  assert(lock == 0); // holds
}
