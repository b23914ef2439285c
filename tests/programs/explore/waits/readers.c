// heddle: --engine explore --property lock-order,deadlock
// Readers do not wait for each other, and a writer waits for every one, itself included.
#include <pthread.h>
pthread_rwlock_t a, b, c;
void *left(void *_) {
  pthread_rwlock_rdlock(&a);
  pthread_rwlock_rdlock(&b); // holds
  pthread_rwlock_unlock(&b);
  pthread_rwlock_unlock(&a);
  return 0;
}
void *right(void *_) {
  pthread_rwlock_rdlock(&b);
  pthread_rwlock_rdlock(&a); // holds
  pthread_rwlock_unlock(&a);
  pthread_rwlock_unlock(&b);
  return 0;
}
int main(void) {
  pthread_t t[2];
  pthread_create(&t[0], 0, left, 0);
  pthread_create(&t[1], 0, right, 0);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0);
  pthread_rwlock_rdlock(&c);
  pthread_rwlock_wrlock(&c); // fails
}
