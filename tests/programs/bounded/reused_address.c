// heddle: --engine bounded -- -DHEAP
// heddle: --engine bounded -- -DSTACK
// heddle: --engine bounded -- -DTHREAD
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
uintptr_t seen[2];

void *note(void *slot) {
#if defined HEAP
  free((void *)(*(uintptr_t *)slot = (uintptr_t)malloc(1)));
#elif defined STACK
  char here;
  *(uintptr_t *)slot = (uintptr_t)&here;
#else
  *(uintptr_t *)slot = pthread_self();
#endif
  return 0;
}

int main(void) {
  for (int i = 0; i < 2; i++) {
    pthread_t t;
    pthread_create(&t, 0, note, &seen[i]);
    pthread_join(t, 0);
  }
  assert(seen[0] != seen[1]); // fails?
}
