#include <assert.h>
#include <stdlib.h>

int values[] = {3, 1, 2};

static int by_target(const void *a, const void *b) { return **(int **)a - **(int **)b; }

int main(void) {
  int **slots = calloc(2, sizeof *slots);
  assert(slots && !slots[1]); // holds
  slots[0] = &values[0];
  slots[1] = &values[1];
  slots = realloc(slots, 3 * sizeof *slots);
  slots[2] = &values[2];
  qsort(slots, 3, sizeof *slots, by_target);
  assert(*slots[0] == 1 && *slots[1] == 2 && *slots[2] == 3); // holds
  *slots[0] = 0;
  free(slots);
  assert(values[1] == 1); // fails
}
