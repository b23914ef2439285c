// What was read from a private object may have changed once a callee has published it.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int *shared, count;

static void *work(void *arg) {
  pthread_mutex_lock(&lock);
  if (shared) *shared = 1;
  pthread_mutex_unlock(&lock);
  count = 1;
  return arg;
}

static int publish_and_read(int *p) {
  pthread_mutex_lock(&lock);
  shared = p;
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
  return *p;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  int *p = calloc(1, sizeof *p);
  if (*p) return 0;
  int seen = publish_and_read(p);
  pthread_mutex_unlock(&lock);
  if (seen) count = 2; // fails
}
