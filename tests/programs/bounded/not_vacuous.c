// heddle: --engine bounded
// Some runs overflow, but that is not why the one check holds, or why the other is dead.
#include <assert.h>
#include <stdlib.h>

int main(void) {
  int x = rand();
  assert(x + 1 > x); // holds
  if (x < 0) assert(x == 7); // holds
}
