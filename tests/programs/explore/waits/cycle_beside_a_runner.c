// heddle: --engine explore --property lock-order,deadlock
// A cycle counts though another thread goes on for ever. One under a common lock cannot close.
#include <pthread.h>
pthread_mutex_t a, b, c, d, outer;
void *left(void *_) {
  pthread_mutex_lock(&a);
  pthread_mutex_lock(&b); // fails
  pthread_mutex_unlock(&b);
  pthread_mutex_unlock(&a);
  pthread_mutex_lock(&outer);
  pthread_mutex_lock(&c);
  pthread_mutex_lock(&d); // holds
  pthread_mutex_unlock(&d);
  pthread_mutex_unlock(&c);
  pthread_mutex_unlock(&outer);
  return 0;
}
void *right(void *_) {
  pthread_mutex_lock(&b);
  pthread_mutex_lock(&a); // fails
  pthread_mutex_unlock(&a);
  pthread_mutex_unlock(&b);
  pthread_mutex_lock(&outer);
  pthread_mutex_lock(&d);
  pthread_mutex_lock(&c); // holds
  pthread_mutex_unlock(&c);
  pthread_mutex_unlock(&d);
  pthread_mutex_unlock(&outer);
  return 0;
}
void *spin(void *_) {
  for (;;) {}
  return 0;
}
int main(void) {
  pthread_t t[3];
  pthread_create(&t[0], 0, left, 0);
  pthread_create(&t[1], 0, right, 0);
  pthread_create(&t[2], 0, spin, 0);
  for (int i = 0; i < 3; i++) pthread_join(t[i], 0);
}
