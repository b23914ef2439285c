// heddle: --engine explore --timeout 1 --property race,assert
// A function with no body may be a lock, so a failure that it could prevent is not confirmed.
#include <assert.h>
#include <pthread.h>

void os_lock(void), os_unlock(void);
int before, inside;

static void *work(void *unused) {
  before = 1; // fails
  os_lock();
  inside++; // holds?
  assert(inside == 1); // holds?
  inside--; // holds?
  os_unlock();
  return NULL;
}

int main(void) {
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, work, NULL);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}
