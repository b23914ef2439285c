// heddle: --engine transactions --property assert,race
// Any number of threads, each with a ticket that no other has.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

void __VERIFIER_assume(int);
void __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);
atomic_int next, serving;
int inside;
void *customer(void *arg) {
  __VERIFIER_atomic_begin();
  __VERIFIER_assume(next < 1000000);
  int ticket = next++;
  __VERIFIER_atomic_end();
  while (serving != ticket) {}
  inside++; // holds
  assert(inside == 1); // holds
  inside--; // holds
  serving++;
  return 0;
}
int main(void) {
  pthread_t thread;
  for (;;) pthread_create(&thread, 0, customer, 0);
}
