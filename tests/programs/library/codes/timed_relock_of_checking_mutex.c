// A timed lock of an error-checking mutex by its holder returns EDEADLK.
// heddle:
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <time.h>

static pthread_mutex_t m = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
int main(void) {
  struct timespec until = {time(0), 0};
  pthread_mutex_lock(&m);
  int status = pthread_mutex_timedlock(&m, &until);
  assert(status == EDEADLK); // holds
}
