// What is not modelled is never a reason for a proof.
// heddle: --timeout 1 -- -DJUMP
// heddle: --timeout 1 -- -DASSEMBLY
#include <assert.h>
#include <setjmp.h>

jmp_buf back;
int changed;

int main(void) {
#ifdef JUMP
  if (!setjmp(back)) {
    changed = 1;
    longjmp(back, 1);
  }
#else
  __asm__("jmp 1f; 1: movl $1, %0" : "=m"(changed));
#endif
  assert(!changed); // fails?
}
