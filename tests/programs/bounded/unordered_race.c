// heddle: --engine bounded --property race --memory-model rc11
// The racing read is in a round that changes nothing, and the write needs the loop to have ended.
#include <pthread.h>
#include <stdatomic.h>
atomic_int stop, left, ready;
int polled, message;

void *poll(void *arg) {
  message = 1; // holds
  atomic_store_explicit(&ready, 1, memory_order_release);
  while (!atomic_load_explicit(&stop, memory_order_relaxed))
    if (polled) return 0; // fails
  atomic_store_explicit(&left, 1, memory_order_relaxed);
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, poll, 0);
  if (atomic_load_explicit(&ready, memory_order_acquire)) message = 2; // holds
  atomic_store_explicit(&stop, 1, memory_order_relaxed);
  if (atomic_load_explicit(&left, memory_order_relaxed)) polled = 1; // fails
}
