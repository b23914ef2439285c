// A variable that was set is found by getenv.
// heddle:
#include <assert.h>
#include <stdlib.h>

int main(void) {
  if (setenv("MODE", "fast", 1)) return 1;
  assert(getenv("MODE")); // holds
}
