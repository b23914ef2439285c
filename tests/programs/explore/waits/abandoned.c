// heddle: --engine explore --property lock-order,deadlock
// The chain ends at the lock whose holder has ended, and not at the join behind it.
#include <pthread.h>
pthread_mutex_t m;
void *work(void *_) {
  pthread_mutex_lock(&m); // holds(lock-order) fails(deadlock)
  return 0;
}
int main(void) {
  pthread_t t[2];
  for (int i = 0; i < 2; i++) pthread_create(&t[i], 0, work, 0);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0); // holds
}
