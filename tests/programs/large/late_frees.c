// An object is alive until one of its frees may have been passed, by any thread.
// heddle: --engine modular --property bounds
#include <pthread.h>
#include <stdlib.h>

static int *after_join, *before_join, *by_child, *before_start;
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

static void *worker(void *arg) {
  pthread_mutex_lock(&m);
  *after_join = 1; // holds
  if (rand()) *before_join = 1;  // fails
  if (rand()) *before_start = 1; // fails
  pthread_mutex_unlock(&m);
  free(by_child);
  return arg;
}

int main(void) {
  after_join = malloc(sizeof(int)), before_join = malloc(sizeof(int));
  by_child = malloc(sizeof(int)), before_start = malloc(sizeof(int));
  free(before_start);
  pthread_t thread;
  pthread_create(&thread, NULL, worker, NULL);
  pthread_mutex_lock(&m);
  free(before_join);
  pthread_mutex_unlock(&m);
  pthread_join(thread, NULL);
  if (rand()) *by_child = 2; // fails
  *after_join = 2;           // holds
  free(after_join);
  return *after_join; // fails
}
