// heddle: --engine bounded --timeout 1
// What the earlier rounds of a cut loop wrote can still be seen.
#include <assert.h>
#include <pthread.h>
extern int __VERIFIER_nondet_int(void);
int shared, history[4], first = 1, second = 2, *chosen[2] = {&first, &first};

void *count(void *arg) {
  for (int i = 0; __VERIFIER_nondet_int(); i++) {
    shared = i;
    shared = 0;
    history[i & 3] = i;
  }
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, count, 0);
  int a = shared, b = shared;
  assert(a != 100000 || b != 200000); // fails?
  pthread_join(t, 0);
  assert(history[0] < 100000); // fails?
  for (int i = 0; __VERIFIER_nondet_int(); i++) chosen[i & 1] = i > 100000 ? &second : &first;
  assert(*chosen[0] == 1); // fails?
}
