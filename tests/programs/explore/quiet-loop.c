// A loop that changes only its own counter is no spin loop, so random runs get past it.
// heddle: --engine explore
#include <assert.h>
int __VERIFIER_nondet_int(void);

int main(void) {
  int x = __VERIFIER_nondet_int();
  for (int i = 0; i < 100; i++) {}
  assert(x % 1000 != 3 || x == 3); // fails
}
