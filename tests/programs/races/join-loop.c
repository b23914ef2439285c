// heddle: --engine modular --property race
// heddle: --property race
// One loop starts any number of threads and another joins them, all of them or all but one.
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
int first, second;
void *read_first(void *_) { return (void *)(long)first; } // holds
void *read_second(void *_) { return (void *)(long)second; } // fails
int main(void) {
  int n = __VERIFIER_nondet_int();
  if (n < 0 || n > 100000) return 0;
  pthread_t *all = malloc(n * sizeof *all), *most = malloc(n * sizeof *most);
  for (int i = 0; i < n; i++) pthread_create(&all[i], 0, read_first, 0);
  for (int i = 0; i < n; i++) pthread_create(&most[i], 0, read_second, 0);
  for (int i = 0; i < n; i++) pthread_join(all[i], 0);
  for (int i = 0; i < n - 1; i++) pthread_join(most[i], 0);
  first = 1; // holds
  second = 1; // fails
}
