// heddle: --engine modular
// Function pointers, recursion, and a function with no body.
#include <assert.h>

int __VERIFIER_nondet_int(void);
void mystery(int *);
int depth, untouched = 3;
static int one(void) { return 1; }
static int two(void) { return 2; }
static int descend(int n) {
  if (n <= 0) return 0;
  int kept = n;
  depth = 1;
  int below = descend(n - 1);
  assert(kept == n); // holds
  return below;
}
int main(void) {
  int (*pick)(void) = __VERIFIER_nondet_int() ? one : two;
  int picked = pick(), handed = 1, private = 1;
  assert(picked == 1 || picked == 2); // holds
  assert(picked == 1); // fails
  assert(descend(__VERIFIER_nondet_int()) == 0); // holds
  assert(untouched == 3); // holds
  assert(depth == 0); // fails
  mystery(&handed);
  assert(private == 1); // holds
  assert(handed == 1); // fails
}
