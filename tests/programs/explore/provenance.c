// A pointer survives integers, tags in its low bits and a copy byte by byte.
// heddle: --engine explore
#include <assert.h>

int cells[4];
int main(void) {
  int *p = &cells[1], *q;
  for (unsigned i = 0; i < sizeof p; i++) ((char *)&q)[i] = ((char *)&p)[i];
  unsigned long tagged = (unsigned long)q | 1;
  *(int *)((tagged & ~1ul) + sizeof(int)) = 7;
  assert(cells[2] == 7); // holds
  assert((unsigned long)p % 1000003 != 17); // fails?
}
