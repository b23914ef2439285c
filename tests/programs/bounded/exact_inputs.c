// heddle: --engine bounded
#include <assert.h>
#include <stdlib.h>
extern unsigned __VERIFIER_nondet_uint(void);
extern int outside;

static unsigned mix(unsigned x) { return x * 2654435761u + 17; }

int main(void) {
  unsigned x = __VERIFIER_nondet_uint();
  assert(mix(x) != 123456789); // fails
  assert(mix(x + 1) - mix(x) == 2654435761u); // holds
  assert(outside != 0x5eed); // fails
  int *raw = malloc(4 * sizeof *raw);
  assert(raw[x % 4] == raw[(x + 4) % 4]); // holds
  assert(raw[x % 4] != raw[0] + 1000003); // fails
}
