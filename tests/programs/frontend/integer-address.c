// An unknown function may write through an address that it is given as an integer.
// heddle: --engine modular
#include <assert.h>

extern long request(int code, unsigned long argument);
static long ask(unsigned long argument) { return request(1, argument); }

int main(void) {
  int reply = 0, other = 0;
  int *volatile p = &other;
  ask((unsigned long)&reply);
  request(2, (char *)(p + 1) - (char *)p);
  assert(other == 0); // holds
  assert(reply == 0); // fails
}
