// heddle: --engine explore --timeout 2
// An address comes back from arithmetic, a double and text, and a dead one may be used again.
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int target;

static void *self(void *unused) { return (void *)pthread_self(); }

static void *run(void) {
  pthread_t thread;
  void *result;
  pthread_create(&thread, NULL, self, NULL);
  pthread_join(thread, &result);
  return result;
}

int main(void) {
  char *first = malloc(4), *second = malloc(4), text[32];
  uintptr_t address = (uintptr_t)&target, old = (uintptr_t)first;
  volatile double number;
  void *back;
  switch (rand()) {
  case 0:
    *(int *)((address ^ old) ^ old) = 1;
    assert(!target); // fails
    break;
  case 1:
    number = address;
    *(int *)(uintptr_t)number = 1;
    assert(!target); // fails
    break;
  case 2:
    snprintf(text, sizeof text, "%p", (void *)&target);
    if (sscanf(text, "%p", &back) == 1) assert(back != &target); // fails
    break;
  case 3:
    free(first);
    assert((uintptr_t)malloc(4) != old); // fails
    break;
  case 4:
    assert(run() != run()); // fails
    break;
  default:
    assert(old * 3 != (uintptr_t)second * 3); // holds?
    assert((uintptr_t)aligned_alloc(64, 64) % 64 == 0); // holds?
  }
}
