// A number that is only compared may still be an address.
// heddle: --engine modular
// heddle: --engine transactions
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>

int target;
uintptr_t word;
uintptr_t fetch(void) { return word; }

int main(void) {
  if (rand()) word = (uintptr_t)&target;
  if (rand()) assert(word == 0); // fails
  uintptr_t either = rand() ? fetch() : 0;
  if (rand()) assert((int)either == 0); // fails
}
