// POSIX sigaction: without SA_NODEFER a signal is blocked while its own handler runs.
// heddle:
#include <assert.h>
#include <signal.h>

volatile sig_atomic_t active;
void handle(int _) {
  assert(!active); // holds
  active = 1;
  active = 0;
}
int main(void) {
  struct sigaction action = {.sa_handler = handle};
  sigaction(SIGUSR1, &action, 0);
  raise(SIGUSR1);
  raise(SIGUSR1);
}
