// Only the calls that do without the stream's lock race.
// heddle: --property race
#include <pthread.h>
#include <stdio.h>

static void *work(void *unused) {
  flockfile(stdout);
  putc_unlocked('a', stdout); // holds
  funlockfile(stdout);
  puts("b"); // holds
  putc_unlocked('c', stderr); // fails
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
  pthread_join(thread, 0);
}
