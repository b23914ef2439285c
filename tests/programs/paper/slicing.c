// heddle: --engine modular --domain interval
// heddle: --engine modular --domain octagon
// heddle: --engine modular --interference insensitive
// After Figure 8 of Kusano and Wang: the check does not depend on the shared total.
#include <assert.h>
#include <pthread.h>

int total;
void *add(void *weight) {
  int scaled = 5 * (int)(long)weight;
  total = scaled + total;
  assert(scaled >= 0); // holds
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, add, (void *)5);
  pthread_create(&b, 0, add, (void *)10);
  total = 1;
  pthread_exit(0);
}
