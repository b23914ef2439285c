// strtol leaves a pointer into the program's own string.
// heddle: --timeout 1
#include <assert.h>
#include <stdlib.h>

int main(void) {
  char text[] = "12x", *end;
  strtol(text, &end, 10);
  *end = 0;
  assert(text[2] == 'x'); // fails?
}
