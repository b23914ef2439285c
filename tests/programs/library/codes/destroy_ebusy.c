// glibc: pthread_mutex_destroy of a locked mutex returns EBUSY.
// heddle:
#include <assert.h>
#include <pthread.h>

pthread_mutex_t idle = PTHREAD_MUTEX_INITIALIZER, held = PTHREAD_MUTEX_INITIALIZER;
int main(void) {
  assert(pthread_mutex_destroy(&idle) == 0); // holds
  pthread_mutex_lock(&held);
  assert(pthread_mutex_destroy(&held) == 0); // fails
}
