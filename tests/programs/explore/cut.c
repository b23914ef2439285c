// heddle: --engine explore --timeout 1
// What lies behind undefined behaviour that ends every run is not proved.
#include <assert.h>
#include <limits.h>
#include <stdlib.h>

int zero, slots[4];

static void wrap(void) {
  for (int i = INT_MAX - 2; i > 0; i++) slots[0] = i;
}

int main(void) {
  assert(!zero); // holds
  if (rand()) {
    slots[1] = 1 / zero;
    assert(zero); // fails?
  } else {
    wrap();
    assert(zero); // fails?
  }
}
