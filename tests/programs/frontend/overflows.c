// Shifts, conversions and folded constants overflow, and the run goes on after them.
// heddle: --property assert,overflow,division
#include <assert.h>
#include <limits.h>
#include <stdlib.h>

volatile int forty = 40, three = 3, least = INT_MIN;
volatile double large = 3e9;

int main(void) {
  int x = 1 << 31; // fails
  x = INT_MAX + 1; // fails
  x = INT_MIN / -1 < 0; // fails
  x = three << 29; // holds
  x = three << 30; // fails
  x = -three << 1; // fails
  x = 3u << three * 10; // holds
  x = 1u >> forty; // fails
  x = abs(three); // holds
  x = (unsigned)large; // holds?
  x = (int)large; // fails
  switch (rand() % 3) {
  case 0: return abs(least); // fails
  case 1: return 100 / 0; // fails
  }
  assert(three == 4); // fails
}
