// A lock round the call does not protect a static result that is used after it.
// heddle: --property race
#include <pthread.h>
#include <stdlib.h>
#include <time.h>
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *work(void *changes) {
  time_t now = 0;
  struct tm own;
  gmtime_r(&now, &own); // holds
  pthread_mutex_lock(&lock);
  struct tm *shared = gmtime(&now);
  pthread_mutex_unlock(&lock);
  long second = shared->tm_sec; // fails
  if (changes) setenv("MODE", "a", 1); // fails
  else second += !getenv("MODE"); // fails
  return (void *)second;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, &thread);
  work(0);
  pthread_join(thread, 0);
}
