// Without the mutex, the broadcast may come between a worker's test and its wait.
// heddle: --property deadlock --engine modular
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

pthread_mutex_t lock;
pthread_cond_t wanted;
int jobs, stop;
void *work(void *_) {
  pthread_mutex_lock(&lock);
  while (!stop) {
    if (jobs)
      jobs--;
    else
      pthread_cond_wait(&wanted, &lock); // fails
  }
  pthread_mutex_unlock(&lock);
  return 0;
}
int main(void) {
  int n = __VERIFIER_nondet_int();
  pthread_t *t = calloc(n, sizeof *t);
  for (int i = 0; i < n; i++)
    pthread_create(&t[i], 0, work, 0);
  while (__VERIFIER_nondet_int()) {
    pthread_mutex_lock(&lock);
    jobs++;
    pthread_cond_signal(&wanted);
    pthread_mutex_unlock(&lock);
  }
  stop = 1;
  pthread_cond_broadcast(&wanted);
  for (int i = 0; i < n; i++)
    pthread_join(t[i], 0); // holds
}
