// C11 7.22.4.7: quick_exit runs the functions given to at_quick_exit, and not those of atexit.
// heddle:
#include <assert.h>
#include <stdlib.h>

int stage;
void slow(void) {
  assert(stage == 0); // holds
}
void quick(void) {
  assert(stage == 0); // fails
}
int main(void) {
  atexit(slow);
  at_quick_exit(quick);
  stage = 1;
  quick_exit(0);
}
