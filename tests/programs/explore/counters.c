// Counters that never end are left out, and the flag that orders the threads is kept.
// heddle: --engine explore --property race
#include <pthread.h>

_Atomic int turn;
unsigned long total;
void *alternate(void *me) {
  for (unsigned long round = 0;; round++) {
    while (turn != (long)me) {}
    total += round; // holds
    turn = !me;
  }
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, alternate, (void *)0);
  pthread_create(&t, 0, alternate, (void *)1);
}
