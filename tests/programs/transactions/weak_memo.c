// A load of a weak atomic need not give what was last stored.
// heddle: --engine transactions --memory-model rc11
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int data, flag;

static void *send(void *arg) {
  int one = 1 + rand() % 2;
  atomic_store_explicit(&data, one, memory_order_relaxed);
  atomic_store_explicit(&flag, one, memory_order_relaxed);
  return arg;
}

int main(void) {
  if (atomic_load_explicit(&flag, memory_order_relaxed)) return 0;
  pthread_t thread;
  pthread_create(&thread, NULL, send, NULL);
  if (atomic_load_explicit(&flag, memory_order_relaxed))
    assert(atomic_load_explicit(&data, memory_order_relaxed) > 0); // fails
}
