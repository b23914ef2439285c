// heddle: --engine bounded
// heddle: --engine bounded --abstraction over
// heddle: --engine bounded --abstraction under
// heddle: --engine bounded --abstraction full --no-prune
// Threads that are made and joined on some paths only, or joined by others than their parents.
#include <assert.h>
#include <pthread.h>
extern int __VERIFIER_nondet_int(void);
pthread_t first, inner;
int x, y, z;

void *set_z(void *arg) { z = 1; return 0; }
void *set_x(void *arg) { x = 1; pthread_create(&inner, 0, set_z, 0); return 0; }
void *waits(void *arg) {
  pthread_join(first, 0);
  assert(x == 1); // holds
  y = 1;
  return 0;
}

int main(void) {
  pthread_t second;
  int both = __VERIFIER_nondet_int();
  pthread_create(&first, 0, set_x, 0);
  if (both) pthread_create(&second, 0, waits, 0);
  if (both > 5) pthread_join(second, 0);
  assert(both <= 5 || x + y == 2); // holds
  assert(both != 5 || y == 1); // fails
  assert(both <= 5 || z == 1); // fails
}
