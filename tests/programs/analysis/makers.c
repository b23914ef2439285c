// Two threads that each use what they allocated do not meet, though both objects are published.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdlib.h>

struct counts { struct counts *next; unsigned own, seen; };
static struct counts *all;
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

static void *worker(void *arg) {
  struct counts *mine = calloc(1, sizeof *mine);
  pthread_mutex_lock(&m);
  mine->next = all;
  all = mine;
  if (mine->next) mine->next->seen++; // fails
  pthread_mutex_unlock(&m);
  while (rand()) {
    mine->own++;  // holds
    mine->seen++; // fails
  }
  return arg;
}

int main(void) {
  pthread_t thread;
  while (rand()) pthread_create(&thread, NULL, worker, NULL);
}
