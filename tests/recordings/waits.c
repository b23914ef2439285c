#include <pthread.h>
#include <string.h>
pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t done = PTHREAD_COND_INITIALIZER;
void *work(void *_) {
  pthread_mutex_lock(&b);
  pthread_mutex_lock(&a);
  pthread_cond_signal(&done);
  pthread_mutex_unlock(&a);
  pthread_mutex_unlock(&b);
  return 0;
}
int main(int argc, char **argv) {
  if (argc != 2 || strlen(argv[1]) < 40) return 1;
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_mutex_lock(&a);
  pthread_mutex_lock(&b);
  pthread_mutex_unlock(&b);
  pthread_cond_wait(&done, &a);
}
