// heddle: --engine bounded
#include <assert.h>
extern unsigned __VERIFIER_nondet_uint(void);

static unsigned depth(unsigned n) { return n ? depth(n - 1) + 1 : 0; }

int main(void) {
  unsigned n = __VERIFIER_nondet_uint() % 10, sum = 0;
  for (unsigned i = 0; i < n; i++) sum += 3;
  assert(sum == 3 * n); // holds
  assert(depth(n) == n); // holds
  assert(sum != 27); // fails
}
