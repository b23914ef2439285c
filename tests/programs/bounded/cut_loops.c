// heddle: --engine bounded --timeout 2
// Loops with no bound, proved by invariants.
#include <assert.h>
extern int __VERIFIER_nondet_int(void);

int main(void) {
  int n = __VERIFIER_nondet_int(), i, triple = 0;
  if (n < 0) return 0;
  for (i = 0; i < n; i++) triple += 3;
  assert(i == n); // holds
  assert(i != 1000000); // fails?
}
