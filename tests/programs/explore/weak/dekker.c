// heddle: --engine explore --memory-model tso --property race
// heddle: --engine explore --memory-model rc11 --property race
// Either thread may miss the other's flag, but not both.
#include <pthread.h>
#include <stdatomic.h>
atomic_int x, y;
int data;
void *left(void *_) {
  x = 1;
  if (!y) data = 1; // holds
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, left, 0);
  y = 1;
  if (!x) data = 2; // holds
}
