// heddle: --engine bounded --property deadlock
// One signal serves one of two waiters, and a broadcast both. A thread ends with a lock.
#include <pthread.h>
#include <semaphore.h>
extern int __VERIFIER_nondet_int(void);
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER, kept = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t ready = PTHREAD_COND_INITIALIZER;
sem_t done;
int go, mode;

void *waiter(void *arg) {
  pthread_mutex_lock(&m); // holds
  if (!go && mode == 0) pthread_cond_wait(&ready, &m); // fails
  else if (!go) pthread_cond_wait(&ready, &m);         // holds
  pthread_mutex_unlock(&m);
  if (mode == 1) pthread_mutex_lock(&kept); // fails
  if (mode != 0 && mode != 1) sem_post(&done);
  return 0;
}

int main(void) {
  pthread_t s, t;
  mode = __VERIFIER_nondet_int();
  sem_init(&done, 0, 0);
  pthread_create(&s, 0, waiter, 0);
  pthread_create(&t, 0, waiter, 0);
  pthread_mutex_lock(&m); // holds
  go = 1;
  if (mode == 0) pthread_cond_signal(&ready);
  else pthread_cond_broadcast(&ready);
  pthread_mutex_unlock(&m);
  if (mode == 2) {
    sem_wait(&done); // holds
    sem_wait(&done); // holds
    sem_wait(&done); // fails
  }
  pthread_join(s, 0); // holds
  pthread_join(t, 0); // holds
}
