// heddle: --engine transactions
// heddle: --engine transactions --property race
// Peterson's algorithm: mutual exclusion, and so no race on what it guards.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int wants[2], turn;
int inside;
void *contend(void *arg) {
  long me = (long)arg, other = 1 - me;
  for (;;) {
    wants[me] = 1;
    turn = other;
    while (wants[other] && turn == other) {}
    inside++; // holds
    assert(inside == 1); // holds
    inside--; // holds
    wants[me] = 0;
  }
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, contend, (void *)0);
  pthread_create(&b, 0, contend, (void *)1);
}
