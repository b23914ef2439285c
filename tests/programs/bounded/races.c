// heddle: --engine bounded --property race
// heddle: --engine bounded --property race --abstraction over
// heddle: --engine bounded --property race --abstraction under
// heddle: --engine bounded --property race --abstraction full --no-prune
#include <pthread.h>
#include <stdatomic.h>
extern int __VERIFIER_nondet_int(void);
extern void __VERIFIER_atomic_begin(void);
extern void __VERIFIER_atomic_end(void);
int slots[64], other, handed, rare, sectioned, half_sectioned;
atomic_int ready;

void *work(void *arg) {
  slots[other & 63] = 1; // holds
  handed = 1; // holds
  ready = 1;
  if (other == 0x1234567) rare = 1; // fails
  __VERIFIER_atomic_begin();
  sectioned++; // holds
  half_sectioned = 1; // fails
  __VERIFIER_atomic_end();
  return 0;
}

int main(void) {
  pthread_t t;
  other = __VERIFIER_nondet_int();
  pthread_create(&t, 0, work, 0);
  slots[(other ^ 1) & 63] = 2; // holds
  if (ready) handed = 2; // holds
  rare = 2; // fails
  __VERIFIER_atomic_begin();
  sectioned++; // holds
  __VERIFIER_atomic_end();
  half_sectioned = 2; // fails
  return 0;
}
