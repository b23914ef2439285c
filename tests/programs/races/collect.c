// heddle: --engine modular --property race
// A loop joins each thread and then takes its result, while the later ones still run.
#include <pthread.h>
#include <stdlib.h>

struct job { pthread_t thread; int own, early, next; };

void *work(void *arg) {
  struct job *job = arg;
  job->own = 1; // holds
  job->early = 1; // fails
  job->next = 1; // fails
  return NULL;
}

int main(void) {
  int count = rand() % 1000, total = 0;
  struct job *jobs = calloc(count + 1, sizeof *jobs);
  for (int i = 0; i < count; i++) pthread_create(&jobs[i].thread, NULL, work, &jobs[i]);
  for (int i = 0; i < count; i++) {
    total += jobs[i].early; // fails
    pthread_join(jobs[i].thread, NULL);
    total += jobs[i].own; // holds
    total += jobs[i + 1].next; // fails
  }
  return total;
}
