// heddle: --engine explore --property lock-order,deadlock
// A join closes a cycle as a lock does.
#include <pthread.h>
pthread_mutex_t m;
void *work(void *_) {
  pthread_mutex_lock(&m); // fails
  pthread_mutex_unlock(&m);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_mutex_lock(&m); // holds
  pthread_join(t, 0); // fails
}
