// Four threads pass a barrier for two in two rounds, and a fifth is left waiting.
// heddle: --property deadlock
#include <pthread.h>

pthread_barrier_t barrier;
void *work(void *_) {
  pthread_barrier_wait(&barrier); // holds
  return 0;
}
int main(void) {
  pthread_t t[4];
  pthread_barrier_init(&barrier, 0, 2);
  for (int i = 0; i < 4; i++)
    pthread_create(&t[i], 0, work, 0);
  for (int i = 0; i < 4; i++)
    pthread_join(t[i], 0);
  pthread_barrier_wait(&barrier); // fails
}
