// heddle: --engine bounded
// heddle: --engine bounded --abstraction over
// heddle: --engine bounded --abstraction under
// heddle: --engine bounded --abstraction full --no-prune
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
int plain, nested, read_locked;
pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
pthread_rwlock_t shared = PTHREAD_RWLOCK_INITIALIZER;

void *work(void *arg) {
  pthread_mutex_lock(&mutex);
  plain++;
  pthread_mutex_unlock(&mutex);
  pthread_mutex_lock(&recursive);
  pthread_mutex_lock(&recursive);
  pthread_mutex_unlock(&recursive);
  nested++;
  pthread_mutex_unlock(&recursive);
  pthread_rwlock_rdlock(&shared);
  read_locked++;
  pthread_rwlock_unlock(&shared);
  return 0;
}

int main(void) {
  pthread_t a, b;
  assert(pthread_mutex_trylock(&mutex) == 0); // holds
  pthread_mutex_unlock(&mutex);
  pthread_create(&a, 0, work, 0);
  pthread_create(&b, 0, work, 0);
  assert(pthread_mutex_trylock(&mutex) == 0); // fails
  plain++;
  pthread_mutex_unlock(&mutex);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(plain == 3); // holds
  assert(nested == 2); // holds
  assert(read_locked == 2); // fails
}
