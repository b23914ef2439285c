// Another thread fills the array that is dealt, and puts one object in both elements.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static void *work(void *slot) {
  **(int **)slot = 1; // fails
  return 0;
}

static void *build(void *arg) {
  int **slots = calloc(2, sizeof *slots);
  slots[0] = slots[1] = calloc(1, sizeof **slots);
  return slots;
}

int main(void) {
  pthread_t t;
  void *slots;
  pthread_create(&t, 0, build, 0);
  pthread_join(t, &slots);
  for (int i = 0; i < 2; i++) pthread_create(&t, 0, work, &((int **)slots)[i]);
}
