// POSIX pthread_cond_timedwait: a deadline with 1000 million nanoseconds or more gives EINVAL.
// heddle:
#include <assert.h>
#include <errno.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t ready = PTHREAD_COND_INITIALIZER;
int main(void) {
  struct timespec deadline = {.tv_sec = 1, .tv_nsec = 900000000};
  deadline.tv_nsec += 500000000;
  pthread_mutex_lock(&lock);
  int status = pthread_cond_timedwait(&ready, &lock, &deadline);
  assert(status == 0 || status == ETIMEDOUT); // fails
}
