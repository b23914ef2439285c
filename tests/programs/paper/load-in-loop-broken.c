// heddle: --engine modular --domain interval
// heddle: --engine modular --domain octagon
// heddle: --engine auto
// The second thread starts inside the loop, so the next round can see it.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
int level;
void *early(void *_) { level = 1; level = 2; return 0; }
void *late(void *_) { level = 10; return 0; }
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, early, 0);
  while (__VERIFIER_nondet_int()) {
    assert(level <= 2); // fails
    pthread_create(&b, 0, late, 0);
  }
}
