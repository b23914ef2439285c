// heddle: --engine transactions
// Dekker's algorithm.
#include <assert.h>
#include <pthread.h>

int wants[2], turn, owner;
void *contend(void *arg) {
  long me = (long)arg, other = 1 - me;
  for (;;) {
    wants[me] = 1;
    while (wants[other]) {
      if (turn != me) {
        wants[me] = 0;
        while (turn != me) {}
        wants[me] = 1;
      }
    }
    owner = me;
    assert(owner == me); // holds
    turn = other;
    wants[me] = 0;
    assert(owner == me); // fails
  }
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, contend, (void *)0);
  pthread_create(&b, 0, contend, (void *)1);
}
