// A jump out of a callback, and one that an unknown function makes itself, both arrive.
// heddle: --timeout 2 -- -DCALLBACK
// heddle: --timeout 2
// heddle: --timeout 2 --engine modular
#include <assert.h>
#include <setjmp.h>
#include <stdlib.h>

extern void decode(jmp_buf on_error);
static jmp_buf back;
static int compare(const void *a, const void *b) { longjmp(back, 1); }

int main(void) {
  int pair[2] = {2, 1};
  if (setjmp(back)) {
    assert(0); // fails?
    return 1;
  }
#ifdef CALLBACK
  qsort(pair, 2, sizeof(int), compare);
#else
  decode(back);
#endif
}
