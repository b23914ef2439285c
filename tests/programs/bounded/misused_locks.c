// heddle: --engine bounded --property locking
#include <pthread.h>
pthread_mutex_t early = PTHREAD_MUTEX_INITIALIZER, late = PTHREAD_MUTEX_INITIALIZER;

void *worker(void *arg) {
  pthread_mutex_lock(&early);   // fails
  pthread_mutex_lock(&late);    // holds
  pthread_mutex_unlock(&late);  // holds
  pthread_mutex_unlock(&early); // fails
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, worker, 0);
  pthread_mutex_destroy(&early); // fails
  pthread_join(t, 0);            // holds
  pthread_mutex_destroy(&late);  // holds
  pthread_mutex_init(&late, 0);  // holds
  pthread_mutex_lock(&late);     // holds
  pthread_mutex_unlock(&late);   // holds
  pthread_mutex_unlock(&late);   // fails
  pthread_detach(t);             // fails
}
