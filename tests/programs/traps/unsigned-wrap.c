// heddle: --engine auto
// heddle: --engine modular
// Unsigned arithmetic wraps, and so do narrowing casts.
#include <assert.h>
#include <pthread.h>

unsigned __VERIFIER_nondet_uint(void);
int main(void) {
  unsigned a = __VERIFIER_nondet_uint(), b = a + 1;
  unsigned char low = a;
  assert(low <= 255); // holds
  assert(b > a); // fails
  assert(low == a); // fails
  return 0;
}
