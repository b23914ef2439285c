// heddle: --engine transactions
// heddle: --engine auto
// Each thread gives the turn to itself.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int wants[2], turn;
int inside;
void *contend(void *arg) {
  long me = (long)arg, other = 1 - me;
  for (;;) {
    wants[me] = 1;
    turn = me;
    while (wants[other] && turn == other) {}
    inside++;
    assert(inside == 1); // fails
    inside--;
    wants[me] = 0;
  }
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, contend, (void *)0);
  pthread_create(&b, 0, contend, (void *)1);
}
