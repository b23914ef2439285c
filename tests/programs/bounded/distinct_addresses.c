// heddle: --engine bounded
// Blocks that were alive at one time differ, also after they are freed.
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>

int main(void) {
  free(malloc(1));
  char *first = malloc(1), *second = malloc(1);
  uintptr_t seen = (uintptr_t)first;
  free(first);
  assert(seen != (uintptr_t)second); // holds
}
