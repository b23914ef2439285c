// Spin loops have few states, and order the accesses that they guard.
// heddle: --engine explore --property assert,race
#include <assert.h>
#include <pthread.h>

_Atomic int wants[2], turn;
int inside;
void *contend(void *arg) {
  for (long me = (long)arg;;) {
    wants[me] = 1;
    turn = !me;
    while (wants[!me] && turn != me) {}
    inside++; // holds
    assert(inside == 1); // holds
    inside--;
    wants[me] = 0;
  }
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, contend, (void *)0);
  pthread_create(&t, 0, contend, (void *)1);
}
