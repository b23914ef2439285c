// siglongjmp restores the signal mask only if sigsetjmp saved it.
#include <assert.h>
#include <setjmp.h>
#include <signal.h>

static int blocked_after_jump(int saves) {
  sigjmp_buf back;
  sigset_t set;
  sigemptyset(&set);
  sigprocmask(SIG_SETMASK, &set, 0);
  if (!sigsetjmp(back, saves)) {
    sigaddset(&set, SIGUSR1);
    sigprocmask(SIG_BLOCK, &set, 0);
    siglongjmp(back, 1);
  }
  sigprocmask(SIG_BLOCK, 0, &set);
  return sigismember(&set, SIGUSR1);
}

static void on_signal(int number) {}

int main(void) {
  signal(SIGUSR1, on_signal);
  assert(!blocked_after_jump(1)); // holds
  assert(!blocked_after_jump(0)); // fails
}
