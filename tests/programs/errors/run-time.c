// heddle: --engine modular --property overflow,bounds,null,division
// heddle: --property overflow,bounds,null,division
// Each run-time error, once guarded and once not.
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
int table[10];
int main(void) {
  int n = __VERIFIER_nondet_int();
  int *maybe = n & 1 ? table : 0, *heap = malloc(sizeof *heap);
  switch (__VERIFIER_nondet_int()) {
  case 0: return n < 100 ? n + 1 : 0; // holds
  case 1: return n + 1; // fails
  case 2: return n > 0 ? 100 / n : 0; // holds
  case 3: return 100 / n; // fails
  case 4: return n >= 0 && n < 10 ? table[n] : 0; // holds
  case 5: return n >= 0 && n <= 10 ? table[n] : 0; // fails
  case 6: return maybe ? *maybe : 0; // holds
  case 7: return *maybe; // fails
  }
  *heap = 1; // holds
  free(heap); // holds
  return *heap; // fails
}
