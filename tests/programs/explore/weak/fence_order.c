// heddle: --engine explore --memory-model rc11
// A chain of relaxed reads does not order two seq_cst fences, so the later one may come first.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
#define FENCE(order) atomic_thread_fence(memory_order_##order)
atomic_int x, y, z;
int seen, missed;
void *first(void *_) {
  STORE(z, 1, relaxed);
  FENCE(seq_cst);
  STORE(x, 1, relaxed);
  return 0;
}
void *relay(void *_) {
  if (LOAD(x, relaxed)) STORE(y, 1, relaxed);
  return 0;
}
void *last(void *_) {
  int direct = LOAD(x, relaxed);
  seen = LOAD(y, relaxed);
  FENCE(seq_cst);
  missed = !LOAD(z, relaxed);
  assert(!(direct && missed)); // holds
  return 0;
}
int main(void) {
  pthread_t t[3];
  pthread_create(&t[0], 0, first, 0);
  pthread_create(&t[1], 0, relay, 0);
  pthread_create(&t[2], 0, last, 0);
  for (int i = 0; i < 3; i++) pthread_join(t[i], 0);
  assert(!(seen && missed)); // fails
}
