// A thread that joins itself goes on, whether or not it reads the result.
// heddle:
// heddle: --engine modular
#include <assert.h>
#include <pthread.h>

pthread_t handle;
pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;

void *worker(void *arg) {
  pthread_mutex_lock(&gate);
  pthread_join(handle, 0);
  assert(arg); // fails
  return 0;
}

int main(void) {
  pthread_mutex_lock(&gate);
  pthread_create(&handle, 0, worker, 0);
  pthread_mutex_unlock(&gate);
  pthread_exit(0);
}
