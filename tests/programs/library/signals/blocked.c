// POSIX sigprocmask: a blocked signal stays pending, and its handler does not run until unblocked.
// heddle:
#include <assert.h>
#include <signal.h>

volatile sig_atomic_t seen;
void note(int _) { seen = 1; }
int main(void) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  sigprocmask(SIG_BLOCK, &set, 0);
  signal(SIGUSR1, note);
  raise(SIGUSR1);
  assert(!seen); // holds
  sigprocmask(SIG_UNBLOCK, &set, 0);
  assert(!seen); // fails
}
