// A waiting writer keeps out a reader that asks again, and a join that may give up never blocks.
// heddle: --property deadlock
#define _GNU_SOURCE
#include <pthread.h>

pthread_rwlock_t lock;
void *work(void *_) {
  pthread_rwlock_wrlock(&lock); // fails
  pthread_rwlock_unlock(&lock);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_rwlockattr_t attributes;
  pthread_rwlockattr_init(&attributes);
  pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
  pthread_rwlock_init(&lock, &attributes);
  pthread_rwlock_rdlock(&lock);
  pthread_create(&t, 0, work, 0);
  pthread_tryjoin_np(t, 0); // holds
  pthread_rwlock_rdlock(&lock); // fails
}
