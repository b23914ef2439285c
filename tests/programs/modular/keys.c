// heddle: --engine modular
// Each of any number of threads gets back what it last put under a key.
#include <assert.h>
#include <pthread.h>

pthread_key_t key;
void *worker(void *arg) {
  int first, second;
  pthread_setspecific(key, &first);
  pthread_setspecific(key, &second);
  assert(pthread_getspecific(key) == &second); // holds
  assert(pthread_getspecific(key) == &first); // fails
  return 0;
}
int main(void) {
  pthread_t thread;
  pthread_key_create(&key, 0);
  for (;;) pthread_create(&thread, 0, worker, 0);
}
