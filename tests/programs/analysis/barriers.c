// Threads pass a barrier in step, if it waits for all of them.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdlib.h>

static pthread_barrier_t all, most, uneven;
static unsigned cells[1000], few[1000], skipped[1000], total;

static void meet(void) { pthread_barrier_wait(&all); }

static void *in_step(void *arg) {
  long me = (long)arg;
  for (;;) {
    cells[me] = total; // holds
    meet();
    meet();
  }
}

static void *too_many(void *arg) {
  long me = (long)arg;
  few[me] = 1; // fails
  pthread_barrier_wait(&most);
  return few[0] ? arg : NULL; // fails
}

static void *out_of_step(void *arg) {
  long me = (long)arg;
  if (rand()) pthread_barrier_wait(&uneven);
  skipped[me] = 1; // fails
  pthread_barrier_wait(&uneven);
  return skipped[0] ? arg : NULL; // fails
}

int main(void) {
  pthread_t thread;
  int count = rand() % 1000;
  pthread_barrier_init(&all, NULL, count + 1);
  pthread_barrier_init(&most, NULL, count);
  pthread_barrier_init(&uneven, NULL, count);
  for (long i = 0; i < count; i++) pthread_create(&thread, NULL, in_step, (void *)i);
  for (long i = 0; i <= count; i++) pthread_create(&thread, NULL, too_many, (void *)i);
  for (long i = 0; i < count; i++) pthread_create(&thread, NULL, out_of_step, (void *)i);
  for (;;) {
    meet();
    total += cells[rand() % 1000]; // holds
    meet();
  }
}
