// A cancelled thread can be joined though it never gets past its wait.
// heddle: --timeout 1
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>

sem_t never;
int finished;

static void *worker(void *arg) {
  sem_wait(&never);
  finished = 1;
  return arg;
}

int main(void) {
  pthread_t thread;
  sem_init(&never, 0, 0);
  pthread_create(&thread, 0, worker, 0);
  pthread_cancel(thread);
  pthread_join(thread, 0);
  assert(finished); // fails?
}
