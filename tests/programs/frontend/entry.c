// Code with no main.
// heddle: --entry setup --thread handler
#include <assert.h>

int ready, calls;

void setup(int mode) { ready = 1; }

void handler(int request) {
  assert(ready); // holds
  if (request == 7) assert(++calls < 3); // fails
}
