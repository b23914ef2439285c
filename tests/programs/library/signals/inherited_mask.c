// A thread starts with its creator's mask, and `sigsuspend` returns only after a handler.
#include <assert.h>
#include <pthread.h>
#include <signal.h>
static _Thread_local volatile sig_atomic_t seen;
static void note(int number) { seen = 1; }

static void *blocked(void *unused) {
  assert(!seen); // holds
  sigset_t none;
  sigemptyset(&none);
  sigsuspend(&none);
  assert(seen); // holds
  return 0;
}

static void *open(void *unused) {
  assert(!seen); // fails
  return 0;
}

int main(void) {
  sigset_t set;
  pthread_t thread;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  signal(SIGUSR1, note);
  pthread_sigmask(SIG_BLOCK, &set, 0);
  pthread_create(&thread, 0, blocked, 0);
  pthread_sigmask(SIG_UNBLOCK, &set, 0);
  pthread_create(&thread, 0, open, 0);
  pthread_exit(0);
}
