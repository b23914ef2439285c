// The optimiser computes the sum before the test, so its overflow must not end the execution.
// heddle: -- -O2
#include <assert.h>
#include <limits.h>

volatile int most = INT_MAX, wanted = 0;

int main(void) {
  int x = most;
  int y = wanted ? x * 3 + 1 : 0;
  assert(y != 0); // fails
}
