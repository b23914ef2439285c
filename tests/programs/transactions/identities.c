// heddle: --engine transactions
// heddle: --engine transactions -- -m32
// Sums of an array and multiples of a variable, all of which may wrap around.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
unsigned *numbers, whole, halves, fee, fees;
int count, middle;
void *sum_all(void *arg) {
  for (int i = 0; i < count; i++) whole += numbers[i], fees += fee;
  return 0;
}
void *sum_part(void *upper) {
  for (int i = upper ? middle : 0; i < (upper ? count : middle); i++)
    __sync_fetch_and_add(&halves, numbers[i]);
  return 0;
}
int main(void) {
  pthread_t a, b, c;
  count = __VERIFIER_nondet_int(), middle = __VERIFIER_nondet_int(), fee = __VERIFIER_nondet_int();
  if (middle < 0 || middle > count || count > 1000000) return 0;
  numbers = malloc(count * sizeof *numbers);
  pthread_create(&a, 0, sum_all, 0);
  pthread_create(&b, 0, sum_part, (void *)0);
  pthread_create(&c, 0, sum_part, (void *)1);
  pthread_join(a, 0);
  pthread_join(b, 0);
  pthread_join(c, 0);
  assert(whole == halves); // holds
  assert(fees == fee * count); // holds
  assert(fees == (unsigned long long)fee * count); // fails
}
