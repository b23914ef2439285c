// An alarm goes off during a longer sleep.
// heddle: --timeout 1
#include <assert.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

volatile sig_atomic_t rang;

void ring(int signal) { rang = 1; }

int main(void) {
  signal(SIGALRM, ring);
  alarm(1);
  sleep(5);
  assert(rang); // holds?
  assert(rand() % 2); // fails
}
