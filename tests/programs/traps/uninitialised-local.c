// heddle: --engine auto
// heddle: --engine modular
// Promoting the local to a register must not pick a value for it.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
int main(void) {
  int x;
  if (__VERIFIER_nondet_int()) x = 1;
  assert(x == 1); // fails
  return 0;
}
