// Cursors that wrap at the size, and items that arrive in order.
// heddle: --engine modular --property assert,race --memory-model sc
// heddle: --engine modular --property assert,race --memory-model tso
// heddle: --engine modular --property assert,race --memory-model rc11
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

#define SIZE 5

struct ring {
  atomic_int head, tail;
  int items[SIZE];
} ring;

int push(struct ring *r, int item) {
  int head = atomic_load_explicit(&r->head, memory_order_relaxed), next = (head + 1) % SIZE;
  if (next == atomic_load_explicit(&r->tail, memory_order_acquire))
    return 0;
  r->items[head] = item; // holds
  atomic_store_explicit(&r->head, next, memory_order_release);
  return 1;
}

int pop(struct ring *r) {
  int tail = atomic_load_explicit(&r->tail, memory_order_relaxed);
  while (tail == atomic_load_explicit(&r->head, memory_order_acquire)) {
  }
  int item = r->items[tail]; // holds
  atomic_store_explicit(&r->tail, tail == SIZE - 1 ? 0 : tail + 1, memory_order_release);
  return item;
}

void *producer(void *arg) {
  for (int i = 1; i < 1000000000;)
    if (push(&ring, i))
      i++;
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, producer, 0);
  for (int expected = 1;; expected++) {
    int item = pop(&ring);
    assert(item > 0);         // holds
    assert(item == expected); // holds
    assert(item != 77);       // fails
  }
}
