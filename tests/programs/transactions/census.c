// heddle: --engine transactions --property race
// A count of the workers takes the place of joining them.
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int working, early, late;
void *worker(void *arg) {
  int seen = early; // holds
  pthread_mutex_lock(&lock);
  working--;
  pthread_mutex_unlock(&lock);
  return (void *)(long)(seen + late); // fails
}
int main(void) {
  pthread_t thread;
  for (int left = __VERIFIER_nondet_int(); left > 0; left--) {
    pthread_mutex_lock(&lock);
    working++;
    pthread_mutex_unlock(&lock);
    pthread_create(&thread, 0, worker, 0);
  }
  for (int busy = 1; busy; pthread_mutex_unlock(&lock)) {
    pthread_mutex_lock(&lock);
    busy = working;
  }
  early = 1; // holds
  late = 1; // fails
}
