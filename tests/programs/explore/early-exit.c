// A thread that ends the process hides nothing that another could have done first.
// heddle: --engine explore 
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
void __VERIFIER_atomic_begin(void);

int x, zero;
void *aborts(void *_) { x = 1; abort(); }
void *divides(void *_) { return (void *)(long)(1 / zero); }
void *dies_unseen(void *_) {
  __VERIFIER_atomic_begin();
  x = 2;
  abort();
}
void *checks(void *_) {
  int seen = x;
  assert(seen != 2); // holds
  assert(seen != 1); // fails
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, aborts, 0);
  pthread_create(&t, 0, divides, 0);
  pthread_create(&t, 0, dies_unseen, 0);
  pthread_create(&t, 0, checks, 0);
}
