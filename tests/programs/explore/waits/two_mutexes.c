// heddle: --engine explore --property locking
// Two threads may wait on one condition variable at once, each with its own mutex.
#include <pthread.h>
pthread_mutex_t a, b;
pthread_cond_t c;
void *left(void *_) {
  pthread_mutex_lock(&a);
  pthread_cond_wait(&c, &a); // fails
  pthread_mutex_unlock(&a); // holds
  return 0;
}
void *right(void *_) {
  pthread_mutex_lock(&b);
  pthread_cond_wait(&c, &b); // fails
  pthread_mutex_unlock(&b); // holds
  return 0;
}
int main(void) {
  pthread_t t[2];
  pthread_create(&t[0], 0, left, 0);
  pthread_create(&t[1], 0, right, 0);
  for (int i = 0; i < 2; i++) pthread_join(t[i], 0);
}
