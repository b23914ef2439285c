// A barrier may be destroyed and freed as soon as one thread has passed it.
// heddle: --property bounds
#include <pthread.h>
#include <stdlib.h>

static void *work(void *barrier) {
  pthread_barrier_wait(barrier); // holds
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_barrier_t *barrier = malloc(sizeof *barrier);
  pthread_barrier_init(barrier, 0, 2);
  pthread_create(&thread, 0, work, barrier);
  pthread_barrier_wait(barrier);
  pthread_barrier_destroy(barrier);
  free(barrier);
  pthread_join(thread, 0);
}
