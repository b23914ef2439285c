// heddle: --engine explore --property locking
// Each misuse needs the right moment, and none ends the run.
#include <pthread.h>
#include <semaphore.h>
pthread_mutex_t m, free_one, reused;
sem_t s;
void *work(void *_) {
  pthread_mutex_lock(&m); // fails
  pthread_mutex_unlock(&m);
  sem_wait(&s);
  return 0;
}
int main(void) {
  pthread_t t;
  sem_init(&s, 0, 0);
  pthread_create(&t, 0, work, 0);
  pthread_mutex_destroy(&m); // fails
  pthread_mutex_unlock(&free_one); // fails
  pthread_mutex_destroy(&reused); // holds
  pthread_mutex_init(&reused, 0); // holds
  pthread_mutex_lock(&reused); // holds
  sem_destroy(&s); // fails
  pthread_detach(t); // holds
  pthread_detach(t); // fails
}
