// The round number goes in the high half of the argument, and every thread indexes with the low half.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdlib.h>

static int totals[8];
static void *work(void *arg) {
  int slot = (int)(long)arg;
  totals[slot]++; // fails
  return 0;
}
int main(void) {
  pthread_t t;
  long n = rand();
  for (long round = 0; round < n; round++)
    pthread_create(&t, 0, work, (void *)(round * 0x100000000 + 3));
  pthread_exit(0);
}
