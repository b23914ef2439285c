// heddle: --engine bounded
// One round of the second loop does what two of the first do.
#include <assert.h>
extern unsigned __VERIFIER_nondet_uint(void);

int main(void) {
  unsigned n = __VERIFIER_nondet_uint(), x = 1, y = 1;
  if (n > 1000000) return 0;
  for (unsigned i = 0; i < n; i++) x = x + x + 1;
  unsigned j = 0;
  for (; j + 1 < n; j += 2) y = y + y + 1, y = y + y + 1;
  if (j < n) y = y + y + 1;
  assert(x == y);          // holds
  assert(n < 4 || j == n); // fails
}
