// heddle: --engine bounded
// heddle: --engine bounded --abstraction over
// heddle: --engine bounded --abstraction under
// heddle: --engine bounded --abstraction full --no-prune
#include <assert.h>
#include <pthread.h>
extern int __VERIFIER_nondet_int(void);
int counter, step;

void *add(void *arg) {
  counter += step;
  return 0;
}

int main(void) {
  pthread_t threads[3];
  step = __VERIFIER_nondet_int() & 0xff;
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, add, 0);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  assert(counter >= step); // holds
  assert(counter != 2 * 77 || step != 77); // fails
}
