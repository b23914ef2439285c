// heddle: --engine explore --property deadlock
// The signal may go to the thread that began to wait second, which does not pass it on.
#include <pthread.h>
#include <semaphore.h>
pthread_mutex_t m;
pthread_cond_t c;
sem_t waiting;
int go;
void *first(void *_) {
  pthread_mutex_lock(&m);
  sem_post(&waiting);
  while (!go) pthread_cond_wait(&c, &m); // fails
  pthread_cond_signal(&c);
  pthread_mutex_unlock(&m);
  return 0;
}
void *second(void *_) {
  pthread_mutex_lock(&m);
  sem_post(&waiting);
  while (!go) pthread_cond_wait(&c, &m); // holds
  pthread_mutex_unlock(&m);
  return 0;
}
int main(void) {
  pthread_t a, b;
  sem_init(&waiting, 0, 0);
  pthread_create(&a, 0, first, 0);
  sem_wait(&waiting);
  pthread_create(&b, 0, second, 0);
  sem_wait(&waiting); // holds
  pthread_mutex_lock(&m);
  go = 1;
  pthread_cond_signal(&c);
  pthread_mutex_unlock(&m);
  pthread_join(a, 0);
  pthread_join(b, 0);
}
