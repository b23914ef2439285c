// heddle: --engine explore --memory-model tso --property assert,race
// heddle: --engine explore --memory-model rc11 --property assert,race
// Locks, semaphores, barriers, creation and joins order plain accesses. A relaxed counter loses nothing.
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_barrier_t barrier;
sem_t ready;
atomic_int counter;
int locked, posted, before;
void count(void) {
  atomic_fetch_add_explicit(&counter, 1, memory_order_relaxed);
  pthread_mutex_lock(&mutex);
  locked++; // holds
  pthread_mutex_unlock(&mutex);
}
void *work(void *_) {
  count();
  posted = 1;
  sem_post(&ready);
  pthread_barrier_wait(&barrier);
  assert(before); // holds
  return 0;
}
int main(void) {
  pthread_t t;
  sem_init(&ready, 0, 0);
  pthread_barrier_init(&barrier, 0, 2);
  pthread_create(&t, 0, work, 0);
  count();
  sem_wait(&ready);
  assert(posted); // holds
  before = 1;
  pthread_barrier_wait(&barrier);
  pthread_join(t, 0);
  assert(locked == 2 && counter == 2); // holds
}
