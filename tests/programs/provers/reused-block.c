// A block may lie where a freed one did, but not where a live one does.
// heddle: --engine modular
// heddle: --engine transactions
// heddle: --engine dataflow
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
  char *first = malloc(1), *second = malloc(1);
  assert(first != second); // holds
  uintptr_t old = (uintptr_t)first;
  free(first);
  char *third = malloc(1);
  if (rand()) assert((uintptr_t)third != old); // fails
  free(second);
}
