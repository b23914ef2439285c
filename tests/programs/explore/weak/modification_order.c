// heddle: --engine explore --memory-model sc
// heddle: --engine explore --memory-model tso
// heddle: --engine explore --memory-model rc11
// Stores need not take effect in the order in which any schedule could make them.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
atomic_int x, y;
void *left(void *_) {
  STORE(x, 1, release);
  STORE(y, 2, release);
  return 0;
}
void *right(void *_) {
  STORE(y, 1, release);
  STORE(x, 2, release);
  return 0;
}
int main(void) {
  pthread_t t[2];
  pthread_create(&t[0], 0, left, 0);
  pthread_create(&t[1], 0, right, 0);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0);
  assert(x == 2 || y == 2); // holds(sc,tso) fails(rc11)
}
