// POSIX signal: once the action is SIG_IGN, the handler that it replaced runs no more.
// heddle:
#include <assert.h>
#include <signal.h>

volatile sig_atomic_t seen;
void note(int _) { seen = 1; }
int main(void) {
  signal(SIGINT, note);
  signal(SIGINT, SIG_IGN);
  seen = 0;
  raise(SIGINT);
  assert(!seen); // holds
}
