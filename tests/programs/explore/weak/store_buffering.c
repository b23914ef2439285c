// heddle: --engine explore --memory-model sc
// heddle: --engine explore --memory-model tso
// heddle: --engine explore --memory-model rc11
// A load may pass an earlier store, unless both are seq_cst or a seq_cst fence lies between.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
#define FENCE(order) atomic_thread_fence(memory_order_##order)
atomic_int x[3], y[3];
int a[3], b[3];
void *left(void *_) {
  STORE(x[0], 1, release);
  a[0] = LOAD(y[0], acquire);
  x[1] = 1;
  a[1] = y[1];
  STORE(x[2], 1, relaxed);
  FENCE(seq_cst);
  a[2] = LOAD(y[2], relaxed);
  return 0;
}
void *right(void *_) {
  STORE(y[0], 1, release);
  b[0] = LOAD(x[0], acquire);
  y[1] = 1;
  b[1] = x[1];
  STORE(y[2], 1, relaxed);
  FENCE(seq_cst);
  b[2] = LOAD(x[2], relaxed);
  return 0;
}
int main(void) {
  pthread_t t[2];
  pthread_create(&t[0], 0, left, 0);
  pthread_create(&t[1], 0, right, 0);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0);
  assert(a[0] || b[0]); // holds(sc) fails(tso,rc11)
  assert(a[1] || b[1]); // holds
  assert(a[2] || b[2]); // holds
}
