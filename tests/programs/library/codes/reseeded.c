// The same seed gives the same numbers. The first ones are still inputs.
// heddle: --timeout 1
#include <assert.h>
#include <stdlib.h>

int main(void) {
  srand(1);
  int first = rand();
  assert(first % 2); // fails
  srand(1);
  assert(first == rand()); // holds?
}
