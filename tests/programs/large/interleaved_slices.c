// Far too large to unfold, but for the functions that the assertions depend on.
// heddle: --engine transactions
#include <assert.h>
#include <pthread.h>

int wants[2], turn, inside;
_Thread_local unsigned noise;

#define FOUR_TIMES(outer, inner) void outer(void) { inner(); inner(); inner(); inner(); }
void f0(void) { noise = noise * 3 + 1; }
FOUR_TIMES(f1, f0) FOUR_TIMES(f2, f1) FOUR_TIMES(f3, f2) FOUR_TIMES(f4, f3) FOUR_TIMES(f5, f4)
FOUR_TIMES(f6, f5) FOUR_TIMES(f7, f6) FOUR_TIMES(f8, f7) FOUR_TIMES(f9, f8)

void *work(void *arg) {
  int me = arg != 0;
  f9();
  wants[me] = 1;
  turn = !me;
  while (wants[!me] && turn != me) {
  }
  inside++;
  assert(inside == 1 && wants[me] && turn < 2); // holds
  assert(turn == me);                           // fails
  inside--;
  wants[me] = 0;
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_create(&t, 0, work, &t);
}
