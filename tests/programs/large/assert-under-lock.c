// A slice keeps the invariant of a lock, and the order that a flag gives.
// heddle: --engine modular
#include "bulk.h"

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
int count, limit = 8, unguarded, data, ready;

void *work(void *arg) {
  pthread_mutex_lock(&m);
  count++;
  bulk();
  assert(count == 1); // holds
  count--;
  pthread_mutex_unlock(&m);
  unguarded = 1;
  assert(unguarded == 1); // fails
  unguarded = 0;
  return 0;
}

void *publish(void *arg) {
  data = 5;
  ready = 1;
  return 0;
}

int main(void) {
  pthread_t t;
  while (rand()) pthread_create(&t, 0, work, 0);
  pthread_create(&t, 0, publish, 0);
  bulk();
  if (ready) assert(data == 5); // holds
}
