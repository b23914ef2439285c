// heddle: --engine modular
// heddle: --engine dataflow
#include <assert.h>

unsigned __VERIFIER_nondet_uint(void);

const struct {
  int small, large;
} table[9000] = {[0 ... 8998] = {3, 500}, [8999] = {7, 900}};

int main(void) {
  unsigned i = __VERIFIER_nondet_uint() % 9000;
  assert(table[i].small <= 7);  // holds
  assert(table[i].large < 900); // fails
}
