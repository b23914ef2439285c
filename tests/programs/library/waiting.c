// Semaphores, barriers and one-time initialisation.
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>

sem_t posted;
pthread_barrier_t barrier;
pthread_once_t once = PTHREAD_ONCE_INIT;
int initialised, early, late;

static void initialise(void) { initialised++; }

static void *worker(void *arg) {
  pthread_once(&once, initialise);
  early = 1;
  pthread_barrier_wait(&barrier);
  pthread_barrier_wait(&barrier);
  late = 1;
  sem_post(&posted);
  return arg;
}

int main(void) {
  pthread_t thread;
  void *result;
  sem_init(&posted, 0, 0);
  pthread_barrier_init(&barrier, 0, 2);
  pthread_create(&thread, 0, worker, &late);
  pthread_once(&once, initialise);
  assert(initialised == 1); // holds
  pthread_barrier_wait(&barrier);
  assert(early && !late); // holds
  assert(sem_trywait(&posted) == -1 && errno == EAGAIN); // holds
  pthread_barrier_wait(&barrier);
  assert(late); // fails
  sem_wait(&posted);
  pthread_join(thread, &result);
  assert(result == &late && !pthread_equal(thread, pthread_self())); // holds
}
