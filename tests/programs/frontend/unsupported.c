// What is not modelled is never a reason for a proof.
// heddle: --timeout 1 -- -DHANDLER
// heddle: --timeout 1 -- -DASSEMBLY
#include <assert.h>
#include <setjmp.h>
#include <signal.h>

sigjmp_buf back;
volatile int changed;

static void give_up(int number) { siglongjmp(back, 1); }

int main(void) {
#ifdef HANDLER
  if (!sigsetjmp(back, 1)) {
    signal(SIGALRM, give_up);
    for (;;) {
      changed = 1;
      changed = 0;
    }
  }
#else
  __asm__("jmp 1f; 1: movl $1, %0" : "=m"(changed));
#endif
  assert(!changed); // fails?
}
