// heddle: --engine explore --property lock-order --timeout 1
// Too many states to visit, and a cycle of three threads that each hold their first lock briefly.
#include <pthread.h>
pthread_mutex_t locks[3] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
volatile int noise;
void *work(void *arg) {
  long id = (long)arg;
  for (int i = 0; i < 200; i++) noise += i & id;
  pthread_mutex_lock(&locks[id]);
  pthread_mutex_lock(&locks[(id + 1) % 3]); // fails
  pthread_mutex_unlock(&locks[(id + 1) % 3]);
  pthread_mutex_unlock(&locks[id]);
  return 0;
}
int main(void) {
  pthread_t threads[3];
  for (long i = 0; i < 3; i++) pthread_create(&threads[i], 0, work, (void *)i);
  pthread_exit(0);
}
