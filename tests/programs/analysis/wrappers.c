// Allocation wrappers keep their callers' objects apart, and a try wrapper holds the lock on one return.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int *total, taken, refused;

static void *allocate(size_t size) {
  void *p = calloc(1, size);
  if (!p) abort();
  return p;
}

static int try_enter(pthread_mutex_t *m) { return pthread_mutex_trylock(m) == 0; }

static void *work(void *arg) {
  int *scratch = allocate(sizeof *scratch);
  *scratch = 1; // holds
  if (try_enter(&lock)) {
    *total = taken = *scratch; // holds
    pthread_mutex_unlock(&lock);
  } else {
    refused = 1; // fails
  }
  return arg;
}

int main(void) {
  total = allocate(sizeof *total);
  for (pthread_t t; getchar() == 't';) pthread_create(&t, 0, work, 0);
}
