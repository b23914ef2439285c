// Constructors, the arguments of main, exit handlers and destructors, in that order.
#include <assert.h>
#include <stdlib.h>

int step;

__attribute__((constructor(200))) static void second(void) { assert(step++ == 1); } // holds
__attribute__((constructor(101))) static void first(void) { assert(step++ == 0); } // holds
static void registered_last(void) { assert(step++ == 3); } // holds
static void registered_first(void) { assert(step++ == 4); } // holds
__attribute__((destructor)) static void last(void) { assert(step != 5); } // fails

int main(void) {
  assert(step++ == 2); // holds
  atexit(registered_first);
  atexit(registered_last);
}
