// heddle: --engine bounded --property overflow,bounds,null,division
#include <pthread.h>
#include <stdlib.h>
extern int __VERIFIER_nondet_int(void);
int divisor = 1, table[8], *cell, *maybe = table;

void *spoil(void *arg) {
  divisor = 0;
  maybe = 0;
  free(cell);
  return 0;
}

int main(void) {
  pthread_t t;
  int n = __VERIFIER_nondet_int(), result;
  cell = malloc(sizeof *cell);
  *cell = 1; // holds
  pthread_create(&t, 0, spoil, 0);
  result = (n & 0xffff) + 1; // holds
  result = n + 1000; // fails
  result = table[n & 7]; // holds
  result = table[n & 15]; // fails
  result = 100 / divisor; // fails
  result = *maybe; // fails
  result = *cell; // fails
  return result;
}
