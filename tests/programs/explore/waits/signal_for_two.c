// heddle: --engine explore --property deadlock
// The second waiter could wake spuriously, which is no way out.
#include <pthread.h>
pthread_mutex_t m;
pthread_cond_t c;
int is_open;
void *pass(void *_) {
  pthread_mutex_lock(&m);
  while (!is_open) pthread_cond_wait(&c, &m); // fails
  pthread_mutex_unlock(&m);
  return 0;
}
void *open_up(void *_) {
  pthread_mutex_lock(&m);
  is_open = 1;
  pthread_cond_signal(&c);
  pthread_mutex_unlock(&m);
  return 0;
}
int main(void) {
  pthread_t t[3];
  pthread_create(&t[0], 0, pass, 0);
  pthread_create(&t[1], 0, pass, 0);
  pthread_create(&t[2], 0, open_up, 0);
  for (int i = 0; i < 3; i++) pthread_join(t[i], 0);
}
