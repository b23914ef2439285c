// heddle: --engine modular
// Unless bounds are checked, nothing is proved merely because a stray store comes first.
#include <assert.h>

int __VERIFIER_nondet_int(void);
int pair[2];
int main(void) {
  int past = 2;
  pair[past] = 1;
  assert(__VERIFIER_nondet_int()); // fails?
}
