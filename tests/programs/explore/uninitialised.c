// Memory that was never written holds any value, and the same at each read and in each copy.
// heddle: --engine explore 
#include <assert.h>
#include <stdlib.h>

struct pair { int a, b; };
int main(void) {
  struct pair *p = malloc(1u << 30), copy = p[1000000];
  assert(copy.b == p[1000000].b); // holds
  assert(p[5].a == p[5].a); // holds
  assert(p[6].a != -31337); // fails
}
