// heddle: --engine bounded
#include <assert.h>
#include <pthread.h>
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

int main(void) {
  pthread_mutex_lock(&m);
  *(int *)&m = 0;
  assert(pthread_mutex_trylock(&m) != 0); // fails?
}
