// A join of a handle that may come from elsewhere ends none of the program's threads.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

pthread_t helper_thread(void);
static int count;

static void *work(void *arg) {
  count = 1;
  return arg;
}

int main(void) {
  pthread_t own, other = helper_thread();
  pthread_create(&own, 0, work, 0);
  pthread_join(getchar() == 'o' ? own : other, 0);
  count = 2; // fails
}
