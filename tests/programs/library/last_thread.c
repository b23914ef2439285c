// After pthread_exit in main, the thread that ends last runs the exit handlers.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

int done;

static void *worker(void *arg) { done = 1; return arg; }

static void handler(void) {
  assert(done); // holds
  assert(!done); // fails
}

int main(void) {
  pthread_t thread;
  atexit(handler);
  pthread_create(&thread, 0, worker, 0);
  pthread_exit(0);
}
