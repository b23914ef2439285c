// heddle: --engine modular
// heddle: --engine modular -- -m32
// Structures, unions, arrays, copies and the heap.
#include <assert.h>
#include <stdlib.h>
#include <string.h>

int __VERIFIER_nondet_int(void);
struct point { int x, y; int *tag; };
int big[1000];
const int squares[] = {0, 1, 4, 9};
int main(void) {
  int tag = 7, i = __VERIFIER_nondet_int();
  struct point p = {1, 2, &tag}, q = p;
  *q.tag = 8;
  assert(q.y == 2 && tag == 8); // holds
  if (i < 0 || i >= 1000) return 0;
  big[i] = 3;
  assert(big[5] <= 3); // holds
  assert(big[5] == 0); // fails
  assert(squares[i % 4] != 2); // holds
  int *cell = malloc(2 * sizeof *cell);
  memset(cell, 0, 2 * sizeof *cell);
  cell[1] = 4;
  assert(cell[0] + cell[1] == 4); // holds
  union { int whole; char part[4]; } u = {0};
  u.part[i & 1] = 1;
  assert(u.whole == 1); // fails
}
