// heddle: --engine explore --property assert,race
// A release is continued by updates and by its own thread's later stores, but not by another's store.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
atomic_int flag;
int data, late;
void *send(void *_) {
  data = 1;
  late = 1; // fails(race)
  STORE(flag, 1, release);
  STORE(flag, 2, relaxed);
  return 0;
}
void *relay(void *_) {
  if (atomic_fetch_add_explicit(&flag, 10, memory_order_relaxed) == 2) STORE(flag, 100, relaxed);
  return 0;
}
void *receive(void *_) {
  int seen = LOAD(flag, acquire);
  if (seen == 2 || seen == 12) assert(data); // holds
  if (seen == 100) assert(late); // fails
  return 0;
}
int main(void) {
  pthread_t t[3];
  pthread_create(&t[0], 0, send, 0);
  pthread_create(&t[1], 0, relay, 0);
  pthread_create(&t[2], 0, receive, 0);
  for (int i = 0; i < 3; i++) pthread_join(t[i], 0);
}
