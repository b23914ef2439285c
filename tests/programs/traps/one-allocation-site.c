// heddle: --engine auto
// heddle: --engine modular
// Two objects from one allocation site are two objects.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

int *make(void) { return malloc(sizeof(int)); }
int main(void) {
  int *p = make(), *q = make();
  *p = 1;
  *q = 2;
  assert(*p <= 2); // holds
  assert(*p == 2); // fails
  return 0;
}
