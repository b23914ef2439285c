// Inputs are split only where they are compared, so all their values are covered.
// heddle: --engine explore 
#include <assert.h>
int __VERIFIER_nondet_int(void);
void __VERIFIER_assume(int);

int main(void) {
  int x = __VERIFIER_nondet_int(), y = __VERIFIER_nondet_int(), odd = 0;
  while (__VERIFIER_nondet_int()) odd = !odd;
  assert(odd <= 1); // holds
  if (x > 10 && x < 1000000) {
    long wide = x - 11;
    assert(wide >= 0); // holds
    assert(wide != 777777); // fails
  }
  if (x < 0) assert((unsigned long)(unsigned)x >= 1ul << 31); // holds
  switch (x) {
  case 4: assert(x == 4); break; // holds
  default: assert(x != 4); // holds
  }
  __VERIFIER_assume(x == y);
  assert(y != 123456); // fails
}
