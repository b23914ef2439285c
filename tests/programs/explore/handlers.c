// heddle: --engine explore --property race,assert
// A handler runs to its end on the thread that it interrupts, and races with that thread.
#include <assert.h>
#include <signal.h>

volatile sig_atomic_t inside, seen;
int ticks;

static void handle(int signal) {
  inside = 1; // holds
  ticks = 1; // fails
  seen = 1; // holds
  inside = 0; // holds
}

int main(void) {
  signal(SIGALRM, handle);
  ticks = 2; // fails
  assert(!inside); // holds
  assert(!seen); // fails
}
