// A cancellation ends a wait that has begun, and sem_trywait never blocks.
// heddle: --property deadlock
#include <pthread.h>
#include <semaphore.h>

pthread_mutex_t lock;
pthread_cond_t never;
sem_t one;
void *work(void *_) {
  sem_trywait(&one);
  pthread_mutex_lock(&lock);
  for (;;)
    pthread_cond_wait(&never, &lock); // holds
}
int main(void) {
  pthread_t t;
  sem_init(&one, 0, 1);
  pthread_create(&t, 0, work, 0);
  sem_trywait(&one);
  pthread_cancel(t);
  pthread_join(t, 0); // holds
}
