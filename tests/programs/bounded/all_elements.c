// heddle: --engine bounded
// Arrays of any length. What fails does so only beyond the bound at which loops are first cut.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
extern int __VERIFIER_nondet_int(void);
int n, *from, *to;

void *fill(void *arg) {
  for (int i = 0; i < n; i++) to[i] = from[i] > 0 ? from[i] : 0;
  return 0;
}

int main(void) {
  pthread_t t;
  int k = __VERIFIER_nondet_int(), most = 0;
  n = __VERIFIER_nondet_int();
  if (n > 1000000 || k < 0 || k >= n) return 0;
  from = malloc(n * sizeof *from), to = malloc(n * sizeof *to);
  pthread_create(&t, 0, fill, 0);
  for (int i = 0; i < n; i++)
    if (from[i] > most) most = from[i];
  pthread_join(t, 0);
  assert(to[k] >= 0);                // holds
  assert(from[k] <= most);           // holds
  assert(k < 4 || to[k] == from[k]); // fails
  assert(k < 4 || from[k] < most);   // fails
}
