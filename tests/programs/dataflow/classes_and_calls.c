// More locations than the rules follow one by one, and a call that is not inlined.
// heddle: --engine dataflow --property assert,race
#include <assert.h>
#include <pthread.h>

#define TEN(step) step step step step step step step step step step

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
int guarded, depth;
_Atomic int loose;

void descend(int n) {
  if (n > 0)
    descend(n - 1);
  depth = 5;
}

void *work(void *arg) {
  TEN(TEN(loose = 1; loose = 2;))
  pthread_mutex_lock(&m);
  assert(guarded == 0); // holds
  guarded = 1;          // holds
  descend(loose);
  assert(depth == 5); // holds
  guarded = 0;
  pthread_mutex_unlock(&m);
  assert(loose == 2); // fails
  return 0;
}

int main(void) {
  for (pthread_t t;;)
    pthread_create(&t, 0, work, 0);
}
