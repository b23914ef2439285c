// Any number of readers wait for a writer that never stops.
// heddle: --engine modular --property assert,race --memory-model sc
// heddle: --engine modular --property assert,race --memory-model tso
// heddle: --engine modular --property assert,race --memory-model rc11
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int strong, weak, fenced, relay, relayed;
int a, b, c, d;

void *writer(void *arg) {
  a = 1; // holds
  for (int i = 0; i < 1000; i++)
    atomic_store_explicit(&strong, 1, memory_order_release);
  b = 1; // holds(sc,tso) fails(rc11)
  atomic_store_explicit(&weak, 1, memory_order_release);
  c = 1; // holds
  atomic_thread_fence(memory_order_release);
  atomic_store_explicit(&fenced, 1, memory_order_relaxed);
  d = 1; // holds
  for (;;)
    atomic_store_explicit(&relay, 1, memory_order_release);
}

void *acquirer(void *arg) {
  while (!atomic_load_explicit(&strong, memory_order_acquire)) {
  }
  assert(a == 1); // holds
  return 0;
}

void *relaxer(void *arg) {
  while (!atomic_load_explicit(&weak, memory_order_relaxed)) {
  }
  assert(b == 1); // holds(sc,tso) fails(rc11)
  return 0;
}

void *fencer(void *arg) {
  for (;;)
    if (atomic_load_explicit(&fenced, memory_order_relaxed)) {
      atomic_thread_fence(memory_order_acquire);
      assert(c == 1); // holds
    }
}

void *middle(void *arg) {
  for (;;)
    if (atomic_load_explicit(&relay, memory_order_acquire))
      atomic_store_explicit(&relayed, 1, memory_order_release);
}

void *last(void *arg) {
  while (!atomic_load_explicit(&relayed, memory_order_acquire)) {
  }
  assert(d == 1); // holds
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, writer, 0);
  for (;;) {
    pthread_create(&t, 0, acquirer, 0);
    pthread_create(&t, 0, relaxer, 0);
    pthread_create(&t, 0, fencer, 0);
    pthread_create(&t, 0, middle, 0);
    pthread_create(&t, 0, last, 0);
  }
}
