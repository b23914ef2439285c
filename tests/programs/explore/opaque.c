// What an unknown function returns or writes neither confirms a failure nor is ignored.
// heddle: --engine explore --timeout 1
#include <assert.h>
int __VERIFIER_nondet_int(void);

int unknown(int *);
int main(void) {
  int x = 0;
  if (__VERIFIER_nondet_int()) assert(unknown(0) != 5); // fails?
  if (__VERIFIER_nondet_int()) assert(unknown(0) != 6); // holds?
  unknown(&x);
  if (__VERIFIER_nondet_int()) assert(x == 0); // fails?
  assert(__VERIFIER_nondet_int()); // fails
}
