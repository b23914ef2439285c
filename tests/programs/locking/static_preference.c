// An initialiser can make a lock prefer writers.
// heddle: --property deadlock
#define _GNU_SOURCE
#include <pthread.h>

pthread_rwlock_t lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
void *work(void *_) {
  pthread_rwlock_wrlock(&lock); // fails
  pthread_rwlock_unlock(&lock);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_rwlock_rdlock(&lock);
  pthread_create(&t, 0, work, 0);
  pthread_rwlock_rdlock(&lock); // fails
}
