// A read-write lock refuses a bad deadline even when it is free, and a mutex does not.
#include <assert.h>
#include <errno.h>
#include <pthread.h>
pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

int main(void) {
  struct timespec bad = {0, -1};
  assert(pthread_mutex_timedlock(&lock, &bad) == 0); // holds
  assert(pthread_rwlock_timedrdlock(&table, &bad) == EINVAL); // holds
}
