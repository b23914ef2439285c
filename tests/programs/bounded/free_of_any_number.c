// heddle: --engine bounded
// Runs that free a pointer from outside are not all dropped as invalid.
#include <assert.h>
#include <stdlib.h>
extern char *from_another_file;

int main(void) {
  free(from_another_file);
  assert(!from_another_file); // fails?
}
