// A thread signals a condition variable after the waiter has freed it.
// heddle: --property bounds
#include <pthread.h>
#include <stdlib.h>

struct job { pthread_mutex_t lock; pthread_cond_t finished; int done; };
static void *run(void *arg) {
  struct job *job = arg;
  pthread_mutex_lock(&job->lock);
  job->done = 1;
  pthread_mutex_unlock(&job->lock);
  pthread_cond_signal(&job->finished); // fails
  return 0;
}
int main(void) {
  struct job *job = malloc(sizeof *job);
  *job = (struct job){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0};
  pthread_t t;
  pthread_create(&t, 0, run, job);
  pthread_mutex_lock(&job->lock);
  while (!job->done) pthread_cond_wait(&job->finished, &job->lock);
  pthread_mutex_unlock(&job->lock);
  free(job);
  pthread_join(t, 0);
}
