// A lock that is tried shows the inside of another thread's critical section.
// heddle: --engine explore 
#include <assert.h>
#include <pthread.h>

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
void *holder(void *_) {
  pthread_mutex_lock(&m);
  pthread_mutex_unlock(&m);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, holder, 0);
  assert(pthread_mutex_trylock(&m) == 0); // fails
}
