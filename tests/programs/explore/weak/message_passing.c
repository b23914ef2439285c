// heddle: --engine explore --memory-model sc
// heddle: --engine explore --memory-model tso
// heddle: --engine explore --memory-model rc11
// Waiting for a flag orders the data only with release and acquire, by accesses or by fences.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
#define FENCE(order) atomic_thread_fence(memory_order_##order)
atomic_int flag[3];
int data[3];
void *send(void *_) {
  data[0] = 1;
  STORE(flag[0], 1, release);
  data[1] = 1;
  FENCE(release);
  STORE(flag[1], 1, relaxed);
  data[2] = 1;
  STORE(flag[2], 1, release);
  return 0;
}
void *receive(void *_) {
  while (!LOAD(flag[0], acquire)) {}
  assert(data[0]); // holds
  while (!LOAD(flag[1], relaxed)) {}
  FENCE(acquire);
  assert(data[1]); // holds
  while (!LOAD(flag[2], relaxed)) {}
  assert(data[2]); // holds(sc,tso) fails(rc11)
  return 0;
}
int main(void) {
  pthread_t t[2];
  pthread_create(&t[0], 0, send, 0);
  pthread_create(&t[1], 0, receive, 0);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0);
}
