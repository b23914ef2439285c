// The program's definition of a library function is the one that counts.
#include <assert.h>

int rand(void) { return 4; }

int main(void) {
  assert(rand() == 4); // holds
}
