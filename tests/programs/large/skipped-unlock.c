// A call that a slice leaves out may release its lock, or clear it.
// heddle: --engine modular
#include "bulk.h"

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER, n = PTHREAD_MUTEX_INITIALIZER;
int x, y;

void pause_a_little(void) {
  pthread_mutex_unlock(&m);
  bulk();
  pthread_mutex_lock(&m);
}

void *clear(void *arg) {
  bulk();
  memset(&n, 0, sizeof n);
  return 0;
}

void *work(void *arg) {
  pthread_mutex_lock(&m);
  x = 1;
  pause_a_little();
  if (rand()) assert(x == 1); // fails
  x = 0;
  pthread_mutex_unlock(&m);
  pthread_mutex_lock(&n);
  y = 1;
  assert(y == 1); // fails
  y = 0;
  pthread_mutex_unlock(&n);
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, clear, 0);
  while (rand()) pthread_create(&t, 0, work, 0);
}
