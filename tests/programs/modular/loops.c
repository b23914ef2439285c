// heddle: --engine modular
// Relations, congruences and narrowing in loops of unknown length.
#include <assert.h>

int __VERIFIER_nondet_int(void);
int main(void) {
  int n = __VERIFIER_nondet_int(), i = 0, even = 0;
  if (n < 0) return 0;
  for (; i < n; i++) even += 2;
  assert(i == n); // holds
  assert(even % 2 == 0); // holds
  assert(even == 2 * n); // holds
  assert(even != 1000); // fails
  int k = 0;
  while (k < 100000) k++;
  assert(k == 100000); // holds
}
