// heddle: --engine bounded
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>
int a[4], b;

int main(void) {
  int *heap = malloc(sizeof *heap);
  uintptr_t marked = (uintptr_t)heap | 1;
  *(int *)(marked & ~(uintptr_t)1) = 5;
  assert(*heap == 5); // holds
  assert(&a[3] - &a[1] == 2 && &b != &a[0] && heap != (int *)-1); // holds
  assert((uintptr_t)&b % 4 == 0); // holds
  assert((uintptr_t)&b % 64 == 0); // fails?
  assert((uintptr_t)&b % 64 != 0); // fails?
}
