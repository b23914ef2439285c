// Nothing is proved only because every run ends in undefined behaviour before it.
// heddle: --engine modular
// heddle: --engine transactions
// heddle: --engine dataflow
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int zero, *nowhere;
int main(void) {
  int n = rand();
  if (n == 1) {
    *nowhere = 1;
    assert(zero); // fails?
  } else if (n == 2) {
    assert(n / zero == 7); // fails?
  }
  assert(!zero); // holds
}
