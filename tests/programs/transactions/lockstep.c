// heddle: --engine transactions
// Two threads that sum one array agree, which shows only if their loops run in step.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
int *numbers, count, sums[2];
void *add_up(void *arg) {
  for (int i = 0; i < count; i++) sums[(long)arg] += numbers[i];
  return 0;
}
int main(void) {
  pthread_t a, b;
  count = __VERIFIER_nondet_int();
  if (count < 0 || count > 1000000) return 0;
  numbers = malloc(count * sizeof *numbers);
  pthread_create(&a, 0, add_up, (void *)0);
  pthread_create(&b, 0, add_up, (void *)1);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(sums[0] == sums[1]); // holds
  assert(sums[0] == 0); // fails
}
