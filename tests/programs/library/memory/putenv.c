// POSIX putenv: the string itself becomes part of the environment, so getenv points into it.
// heddle:
#include <assert.h>
#include <stdlib.h>

char setting[] = "MODE=a";
int main(void) {
  if (putenv(setting) != 0) return 1;
  char *mode = getenv("MODE");
  assert(mode != setting + 5); // fails
}
