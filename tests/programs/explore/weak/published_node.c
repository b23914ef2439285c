// heddle: --engine explore --memory-model sc --property assert,race
// heddle: --engine explore --memory-model tso --property assert,race
// heddle: --engine explore --memory-model rc11 --property assert,race
// What a thread wrote while a block was its own may be missed, if it publishes that with no release.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
_Atomic(int *) released, relaxed;
void *send(void *_) {
  int *first = calloc(1, sizeof(int)), *second = calloc(1, sizeof(int));
  *first = 1;
  STORE(released, first, release);
  *second = 1; // holds(sc,tso) fails(rc11)
  STORE(relaxed, second, relaxed);
  return 0;
}
void *receive(void *_) {
  int *first = LOAD(released, acquire), *second = LOAD(relaxed, acquire);
  if (first) assert(*first); // holds
  if (second) assert(*second); // holds(sc,tso) fails(rc11)
  return 0;
}
int main(void) {
  pthread_t t[2];
  pthread_create(&t[0], 0, send, 0);
  pthread_create(&t[1], 0, receive, 0);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0);
}
