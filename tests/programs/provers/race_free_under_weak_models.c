// What is proved by interleaving carries over to a weak model, but for what races or is relaxed.
// heddle: --engine transactions --memory-model rc11
// heddle: --engine transactions --memory-model tso
// heddle: --engine transactions --memory-model sc
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int wants[2], turn, visits, relaxed[2];
int inside, plain[2], saw[2], saw_relaxed[2];

void *work(void *arg) {
  int me = arg != 0;
  atomic_fetch_add_explicit(&visits, 1, memory_order_relaxed);
  wants[me] = 1;
  turn = !me;
  while (wants[!me] && turn != me) {
  }
  inside++;
  assert(inside == 1); // holds
  inside--;
  wants[me] = 0;
  return 0;
}

void *buffer(void *arg) {
  int me = arg != 0;
  plain[me] = 1;
  saw[me] = plain[!me];
  atomic_store_explicit(&relaxed[me], 1, memory_order_release);
  saw_relaxed[me] = atomic_load(&relaxed[!me]);
  return work(arg);
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, buffer, 0);
  pthread_create(&b, 0, buffer, &a);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(saw[0] || saw[1]);                 // holds(sc) fails(tso,rc11)
  assert(saw_relaxed[0] || saw_relaxed[1]); // holds(sc) fails(tso,rc11)
}
