// Each run-time error is found, and the search goes on for the others.
// heddle: --engine explore --property overflow,bounds,null,division
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

int table[4], sink, *shared;
void *frees(void *_) { free(shared); return 0; }
int main(void) {
  pthread_t t;
  int n = __VERIFIER_nondet_int(), *missing = 0;
  shared = malloc(sizeof *shared);
  pthread_create(&t, 0, frees, 0);
  if (n >= 0 && n < 4) table[n] = 1; // holds
  if (n >= 0 && n <= 4) table[n] = 2; // fails
  if (n < 100) sink = n + 5; // holds
  sink = n + 1; // fails
  if (n > 0) sink = 100 / n; // holds
  sink = 100u / n; // fails
  if (n == 9) *missing = 1; // fails
  *shared = 1; // fails
}
