// Under -fwrapv only the distance of a shift is checked.
// heddle: --property assert,overflow -- -fwrapv
#include <assert.h>
#include <limits.h>

volatile int most = INT_MAX, one = 1;

int main(void) {
  assert((most << one) == -2 && most + 1 < 0); // holds
  return one << most; // fails
}
