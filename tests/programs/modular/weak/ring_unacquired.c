// The producer may overwrite a slot whose reading is not ordered before.
// heddle: --engine modular --property assert,race --memory-model tso
// heddle: --engine modular --property assert,race --memory-model rc11
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

#define SIZE 64

atomic_uint head, tail;
unsigned items[SIZE];

void *producer(void *arg) {
  for (unsigned mine = 0, seen = 0;;) {
    while (mine - seen >= SIZE)
      seen = atomic_load_explicit(&tail, memory_order_relaxed);
    items[mine % SIZE] = mine; // holds(tso) fails(rc11)
    atomic_store_explicit(&head, ++mine, memory_order_release);
  }
}

void *consumer(void *arg) {
  for (;;) {
    unsigned mine = atomic_load_explicit(&tail, memory_order_relaxed);
    unsigned end = atomic_load_explicit(&head, memory_order_acquire);
    for (; mine != end; mine++) {
      unsigned item = items[mine & (SIZE - 1)]; // holds(tso) fails(rc11)
      assert(item == mine);                     // holds(tso) holds?(rc11)
      atomic_fetch_add_explicit(&tail, 1, memory_order_release);
    }
  }
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, producer, 0);
  pthread_create(&t, 0, consumer, 0);
}
