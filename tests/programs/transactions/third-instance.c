// heddle: --engine transactions
// heddle: --timeout 10
// It takes four instances to fail, and a view has only two.
#include <assert.h>
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int visits;
void *visitor(void *arg) {
  pthread_mutex_lock(&lock);
  int before = visits++;
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
  assert(visits > before); // holds
  assert(visits < before + 4); // fails
  pthread_mutex_unlock(&lock);
  return 0;
}
int main(void) {
  pthread_t thread;
  for (;;) pthread_create(&thread, 0, visitor, 0);
}
