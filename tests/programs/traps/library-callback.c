// heddle: --engine auto
// heddle: --engine modular
// A library calls the function it is handed.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

int calls;
int compare(const void *a, const void *b) { calls++; return *(const int *)a - *(const int *)b; }
int main(void) {
  int v[3] = {3, 1, 2};
  qsort(v, 3, sizeof v[0], compare);
  assert(calls == 0); // fails
  return 0;
}
