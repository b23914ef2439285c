// A raised signal runs as soon as it is unblocked, and `SA_RESETHAND` lets it run once.
#include <assert.h>
#include <signal.h>
static volatile sig_atomic_t calls;
static void count(int number) { calls++; }

int main(void) {
  sigset_t set, old;
  sigemptyset(&set);
  sigaddset(&set, SIGTERM);
  sigprocmask(SIG_BLOCK, &set, &old);
  struct sigaction action = {.sa_handler = count, .sa_flags = SA_RESETHAND};
  sigaction(SIGTERM, &action, 0);
  raise(SIGTERM);
  assert(calls == 0); // holds
  sigprocmask(SIG_SETMASK, &old, 0);
  assert(calls == 1); // holds
  assert(signal(SIGKILL, count) != SIG_ERR); // fails
}
