// Under C11's model, only a release and an acquire publish an object.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static int *_Atomic ordered, *_Atomic unreleased, *_Atomic unacquired;

static void *worker(void *arg) {
  int *a = malloc(sizeof *a), *b = malloc(sizeof *b), *c = malloc(sizeof *c);
  *a = 1; // holds
  *b = 1; // fails
  *c = 1; // fails
  atomic_store_explicit(&unreleased, b, memory_order_relaxed);
  atomic_store_explicit(&ordered, a, memory_order_release);
  atomic_store_explicit(&unacquired, c, memory_order_release);
  b = atomic_load_explicit(&unreleased, memory_order_acquire);
  c = atomic_load_explicit(&unacquired, memory_order_relaxed);
  int sum = *b + *c;
  a = atomic_load_explicit(&ordered, memory_order_acquire);
  return sum + *a ? arg : NULL; // holds
}

int main(void) {
  pthread_t thread;
  while (rand()) pthread_create(&thread, NULL, worker, NULL);
}
