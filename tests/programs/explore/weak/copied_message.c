// heddle: --engine explore --memory-model rc11
// A copy may read older stores, each part on its own.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
struct pair { int a, b; } shared;
atomic_int flag;
void *send(void *_) {
  shared.a = 1;
  shared.b = 1;
  STORE(flag, 1, relaxed);
  return 0;
}
void *receive(void *_) {
  struct pair own;
  if (!LOAD(flag, relaxed)) return 0;
  memcpy(&own, &shared, sizeof own);
  assert(own.a == own.b); // fails
  return 0;
}
int main(void) {
  pthread_t t[2];
  pthread_create(&t[0], 0, send, 0);
  pthread_create(&t[1], 0, receive, 0);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0);
}
