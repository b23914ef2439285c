// A handler may run at any time after it is installed, and any number of times.
// heddle: -- -DACTION
// heddle:
#include <assert.h>
#include <signal.h>

volatile sig_atomic_t caught;

static void handler(int number) { caught += number == SIGUSR1; }

int main(void) {
  assert(caught == 0); // holds
#ifdef ACTION
  struct sigaction action = {.sa_handler = handler};
  sigaction(SIGUSR1, &action, 0);
#else
  signal(SIGUSR1, handler);
#endif
  assert(caught < 2); // fails
}
