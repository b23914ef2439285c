// heddle: --engine auto
// heddle: --engine modular
// A thread created in a loop interferes with itself.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
int x;
void *worker(void *_) {
  x = 1;
  x = 2;
  assert(x == 2); // fails
  return 0;
}
int main(void) {
  pthread_t t;
  while (__VERIFIER_nondet_int()) pthread_create(&t, 0, worker, 0);
  return 0;
}
