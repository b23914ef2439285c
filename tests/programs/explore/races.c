// Locks, joins and atomic sections keep accesses apart only where both sides use them.
// heddle: --engine explore --property race
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);
void __VERIFIER_atomic_begin(void);
void __VERIFIER_atomic_end(void);

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
int guarded, late, sectioned, half, joined;
void *worker(void *block) {
  pthread_mutex_lock(&m);
  guarded++; // holds
  pthread_mutex_unlock(&m);
  late = 1; // fails
  __VERIFIER_atomic_begin();
  sectioned++; // holds
  for (int i = 0; i < 3 && __VERIFIER_nondet_int(); i++) {}
  half = 1; // fails
  __VERIFIER_atomic_end();
  joined = 1; // holds
  *(int *)block = 1; // fails
  return 0;
}
int main(void) {
  pthread_t t;
  int *block = malloc(sizeof *block);
  pthread_create(&t, 0, worker, block);
  pthread_mutex_lock(&m);
  guarded++;
  late = 2;
  pthread_mutex_unlock(&m);
  __VERIFIER_atomic_begin();
  sectioned++;
  __VERIFIER_atomic_end();
  half = 2;
  free(block); // fails
  pthread_join(t, 0);
  joined = 2;
}
