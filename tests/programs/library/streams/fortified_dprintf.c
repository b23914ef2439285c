// glibc: with _FORTIFY_SOURCE, dprintf becomes __dprintf_chk, which still only reads a %s argument.
// heddle: --property assert -- -D_FORTIFY_SOURCE=2 -O1
#include <assert.h>
#include <stdio.h>

char name[] = "worker";
int main(void) {
  dprintf(1, "%s\n", name);
  assert(name[0] == 'w'); // holds
}
