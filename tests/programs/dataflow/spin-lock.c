// heddle: --engine dataflow
// heddle: --engine dataflow --property race
// A lock made of a flag keeps any number of threads apart.
#include <assert.h>
#include <pthread.h>

void __VERIFIER_assume(int);
int taken, owner;
void __VERIFIER_atomic_take(void) { __VERIFIER_assume(!taken); taken = 1; }
void __VERIFIER_atomic_drop(void) { taken = 0; }
void *worker(void *_) {
  __VERIFIER_atomic_take();
  owner = 1; // holds
  assert(owner == 1); // holds
  owner = 0; // holds
  __VERIFIER_atomic_drop();
  return 0;
}
int main(void) {
  pthread_t t;
  for (;;) pthread_create(&t, 0, worker, 0);
}
