// A raised signal that is blocked stays pending, and the program goes on.
// heddle:
#include <assert.h>
#include <signal.h>

int main(void) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  sigprocmask(SIG_BLOCK, &set, 0);
  raise(SIGUSR1);
  int number = 0;
  sigwait(&set, &number);
  assert(number != SIGUSR1); // fails
}
