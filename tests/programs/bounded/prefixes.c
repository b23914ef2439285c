// heddle: --engine bounded
// heddle: --engine bounded --abstraction over
// heddle: --engine bounded --abstraction under
// heddle: --engine bounded --abstraction full --no-prune
// A thread that blocks, stops or goes wrong does not hide what it did before.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
extern void __VERIFIER_assume(int);
extern void __VERIFIER_atomic_begin(void);
extern void __VERIFIER_atomic_end(void);
int a, b, c, d, e, *nowhere;
pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER;

void *assumes(void *arg) { a = 1; __VERIFIER_assume(0); return 0; }
void *exits(void *arg) { b = 1; exit(0); }
void *blocks(void *arg) { c = 1; pthread_mutex_lock(&held); c = 2; return 0; }
void *crashes(void *arg) { d = 1; *nowhere = 1; return 0; }
void *stalls(void *arg) {
  __VERIFIER_atomic_begin();
  e = 1;
  __VERIFIER_assume(a == 2);
  __VERIFIER_atomic_end();
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_mutex_lock(&held);
  void *(*starts[])(void *) = {assumes, exits, blocks, crashes, stalls};
  for (int i = 0; i < 5; i++) pthread_create(&t, 0, starts[i], 0);
  assert(a + b + c + d != 4); // fails
  assert(c != 2); // holds
  assert(e == 0); // holds
}
