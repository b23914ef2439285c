// Locks made of atomics, taken for ever by any number of threads.
// heddle: --engine modular --property assert,race --memory-model sc
// heddle: --engine modular --property assert,race --memory-model tso
// heddle: --engine modular --property assert,race --memory-model rc11
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_flag flag = ATOMIC_FLAG_INIT;
atomic_int swapped, fenced, unacquired, unreleased, stolen;
int a, b, c, d, e, f;

void *test_and_set(void *arg) {
  for (;;) {
    while (atomic_flag_test_and_set_explicit(&flag, memory_order_acquire)) {
    }
    a++;            // holds
    assert(a == 1); // holds
    a--;
    atomic_flag_clear_explicit(&flag, memory_order_release);
  }
}

void *compare_and_swap(void *arg) {
  for (;;) {
    int expected = 0;
    if (atomic_load_explicit(&swapped, memory_order_relaxed) ||
        !atomic_compare_exchange_weak_explicit(&swapped, &expected, 1, memory_order_acquire,
                                               memory_order_relaxed))
      continue;
    b = 1;          // holds
    assert(b == 1); // holds
    b = 0;
    atomic_exchange_explicit(&swapped, 0, memory_order_release);
  }
}

void *with_fences(void *arg) {
  while (atomic_exchange_explicit(&fenced, 1, memory_order_relaxed)) {
  }
  atomic_thread_fence(memory_order_acquire);
  c = 1; // holds
  atomic_thread_fence(memory_order_release);
  atomic_store_explicit(&fenced, 0, memory_order_relaxed);
  return 0;
}

void *too_weak(void *arg) {
  while (atomic_exchange_explicit(&unacquired, 1, memory_order_relaxed)) {
  }
  d = 1; // holds(sc,tso) fails(rc11)
  atomic_store_explicit(&unacquired, 0, memory_order_release);
  return 0;
}

void *leaky(void *arg) {
  while (atomic_exchange_explicit(&unreleased, 1, memory_order_acquire)) {
  }
  e = 1; // holds(sc,tso) fails(rc11)
  atomic_store_explicit(&unreleased, 0, memory_order_relaxed);
  return 0;
}

void *releases_regardless(void *arg) {
  if (!atomic_exchange(&stolen, 1))
    f = 1; // fails
  atomic_store(&stolen, 0);
  return 0;
}

int main(void) {
  for (pthread_t t;;) {
    pthread_create(&t, 0, test_and_set, 0);
    pthread_create(&t, 0, compare_and_swap, 0);
    pthread_create(&t, 0, with_fences, 0);
    pthread_create(&t, 0, too_weak, 0);
    pthread_create(&t, 0, leaky, 0);
    pthread_create(&t, 0, releases_regardless, 0);
  }
}
