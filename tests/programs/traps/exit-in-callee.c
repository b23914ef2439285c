// heddle: --engine auto
// heddle: --engine modular
// A thread can end inside a callee.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
int x;
void maybe_quit(void) { if (__VERIFIER_nondet_int()) pthread_exit(0); }
void *worker(void *_) { x = 1; maybe_quit(); x = 2; return 0; }
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, worker, 0);
  pthread_join(t, 0);
  assert(x != 0); // holds
  assert(x == 2); // fails
  return 0;
}
