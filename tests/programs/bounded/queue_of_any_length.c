// heddle: --engine bounded
// Each element is written before it is counted, but for the one at 4.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
extern int __VERIFIER_nondet_int(void);
int n, *sound, *late;
atomic_int count;

void *produce(void *arg) {
  for (int i = 0; i < n; i++) {
    sound[i] = 7;
    if (i != 4) late[i] = 7;
    count = i + 1;
    if (i == 4) late[i] = 7;
  }
  return 0;
}

int main(void) {
  pthread_t t;
  n = __VERIFIER_nondet_int();
  if (n < 0 || n > 1000000) return 0;
  sound = malloc(n * sizeof *sound), late = malloc(n * sizeof *late);
  pthread_create(&t, 0, produce, 0);
  for (int i = 0; i < n; i++) {
    while (count <= i) {}
    assert(sound[i] == 7); // holds
    assert(late[i] == 7);  // fails
  }
}
