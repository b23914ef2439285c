// The optimiser folds these guards, and leaves only the calls of their handlers.
// heddle: --property division,overflow -- -O2
#include <limits.h>
#include <stdlib.h>

int total = 5;

static inline int quotient(int a, int b) { return a / b; } // fails
static inline int sum(int a, int b) { return a + b; } // fails

int main(void) {
  if (rand() % 2) return quotient(total, 0);
  return sum(INT_MAX, 1);
}
