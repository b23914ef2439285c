// heddle: --engine explore --property deadlock
// The process ends, so a thread that would wait for ever is no deadlock.
#include <pthread.h>
#include <semaphore.h>
sem_t never;
void *work(void *_) {
  sem_wait(&never); // holds
  return 0;
}
int main(void) {
  pthread_t t;
  sem_init(&never, 0, 0);
  pthread_create(&t, 0, work, 0);
}
