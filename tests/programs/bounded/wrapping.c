// heddle: --engine bounded
// Linear arithmetic goes to the solver as integers, and must still wrap around.
#include <assert.h>
extern unsigned __VERIFIER_nondet_uint(void);

int main(void) {
  unsigned x = __VERIFIER_nondet_uint(), y = __VERIFIER_nondet_uint();
  int s = x;
  assert(x * 5 == x + x + x + x + x); // holds
  assert(x * -3u + x + x + x == 0); // holds
  assert(x + y >= x || x + y < y); // holds
  assert(s >= 0 || (s % 4 <= 0 && s / 4 * 4 >= s)); // holds
  assert((signed char)x >= 0 || (unsigned char)x > 127); // holds
  assert(x * 7 != 3); // fails
  assert(y * 100 != 4); // fails
}
