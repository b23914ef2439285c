// heddle: --engine transactions
// heddle: --timeout 10
// A write to an array ends what was known of its sums.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
unsigned *numbers, before, after;
int count;
int main(void) {
  count = __VERIFIER_nondet_int();
  if (count < 1 || count > 1000) return 0;
  numbers = calloc(count, sizeof *numbers);
  for (int i = 0; i < count; i++) before += numbers[i];
  ((char *)numbers)[1] = 1;
  for (int i = 0; i < count; i++) after += numbers[i];
  assert(before == after); // fails
}
