// glibc: asking for a read-write lock that the caller holds for writing gives EDEADLK.
// heddle:
#include <assert.h>
#include <pthread.h>

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int main(void) {
  int first = pthread_rwlock_wrlock(&lock);
  assert(first == 0); // holds
  int second = pthread_rwlock_rdlock(&lock);
  assert(second == 0); // fails
}
