// Two threads update a counter while they hold the lock of a stream.
// heddle: --property race
#include <pthread.h>
#include <stdio.h>

static int lines;
static void *log_line(void *arg) {
  flockfile(stdout);
  lines++; // holds
  funlockfile(stdout);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, log_line, 0);
  log_line(0);
  pthread_join(t, 0);
}
