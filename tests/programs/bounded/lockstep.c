// heddle: --engine bounded --timeout 2
// Two loops that agree after equally many rounds, and one that departs late.
#include <assert.h>
#include <pthread.h>
extern int __VERIFIER_nondet_int(void);
int limit, results[3];

void *twice(void *out) {
  int x = 1;
  while (x < limit) x = x + x + 1;
  *(int *)out = x;
  return 0;
}

void *drifts(void *out) {
  int x = 1;
  while (x < limit) x = x + x + (x < 100000000);
  *(int *)out = x;
  return 0;
}

int main(void) {
  pthread_t threads[3];
  limit = __VERIFIER_nondet_int();
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, i < 2 ? twice : drifts, &results[i]);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  assert(results[0] == results[1]); // holds
  assert(results[0] == results[2]); // fails?
}
