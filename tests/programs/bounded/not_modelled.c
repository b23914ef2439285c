// heddle: --engine bounded
#include <assert.h>
extern void mystery(int *);

int main(void) {
  int x = 0;
  mystery(&x);
  assert(x == 0); // fails?
}
