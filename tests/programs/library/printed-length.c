// heddle: --property assert,bounds
#include <assert.h>
#include <stdio.h>
int __VERIFIER_nondet_int(void);

int main(void) {
  char enough[12], hex[9], tight[11];
  int number = __VERIFIER_nondet_int();
  int length = sprintf(enough, "%d", number); // holds
  assert(length <= 11); // holds
  sprintf(hex, "%08x", number); // holds
  sprintf(tight, "%d", number); // fails?
}
