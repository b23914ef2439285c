// heddle: --engine modular
// heddle: --engine transactions
// No environment can say that two variables differ, but the truth value remembers it.
#include <assert.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
static void require(int condition) {
  if (!condition) abort();
}
int main(void) {
  int a = __VERIFIER_nondet_int(), b = __VERIFIER_nondet_int(), c = __VERIFIER_nondet_int();
  require(a == b && b == c);
  assert(a == c); // holds
  assert(a == 0); // fails
}
