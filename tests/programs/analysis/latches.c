// What is written while a flag is still zero precedes what sees it set, unless it is cleared again.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int ready, table, loaded, cache;

static void *work(void *arg) {
  pthread_mutex_lock(&lock);
  if (!ready) {
    table = 1; // holds
    ready = 1;
  }
  if (!loaded) {
    cache = 1; // fails
    loaded = 1;
  }
  if (getchar() == 'r') loaded = 0;
  pthread_mutex_unlock(&lock);
  putchar(table); // holds
  putchar(cache); // fails
  return arg;
}

int main(void) {
  for (pthread_t t; getchar() == 't';) pthread_create(&t, 0, work, 0);
}
