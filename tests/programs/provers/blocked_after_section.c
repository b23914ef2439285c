// A section that ends after a loop lets the others run, although its thread then blocks.
// heddle: --engine transactions
// heddle: --engine dataflow
#include <assert.h>
#include <pthread.h>

void __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void), __VERIFIER_assume(int);
int __VERIFIER_nondet_int(void);

int x;

void *writer(void *arg) {
  __VERIFIER_atomic_begin();
  x = 1;
  while (__VERIFIER_nondet_int()) {
  }
  __VERIFIER_atomic_end();
  __VERIFIER_assume(arg != 0);
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, writer, 0);
  assert(x == 0); // fails
}
