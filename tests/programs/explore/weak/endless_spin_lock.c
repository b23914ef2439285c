// heddle: --engine explore --memory-model tso --property assert,race
// heddle: --engine explore --memory-model rc11 --property assert,race
// The rounds of a spin loop, and the stores that they make, come back to states that have been seen.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
atomic_int lock;
int inside;
void *work(void *_) {
  for (;;) {
    while (atomic_exchange_explicit(&lock, 1, memory_order_acquire)) {}
    assert(!inside); // holds?
    inside = 1;
    inside = 0;
    STORE(lock, 0, release);
  }
  return 0;
}
int main(void) {
  pthread_t t[2];
  pthread_create(&t[0], 0, work, 0);
  pthread_create(&t[1], 0, work, 0);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0);
}
