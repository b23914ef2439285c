// POSIX sigwait: it returns a signal of the given set, and no handler runs for a blocked signal.
// heddle:
#include <assert.h>
#include <pthread.h>
#include <signal.h>

sigset_t set;
void *waiter(void *_) {
  int number;
  if (sigwait(&set, &number) == 0)
    assert(number == SIGTERM); // holds
  return 0;
}
int main(void) {
  sigemptyset(&set);
  sigaddset(&set, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &set, 0);
  pthread_t t;
  pthread_create(&t, 0, waiter, 0);
  pthread_kill(t, SIGTERM);
  pthread_join(t, 0);
}
