// heddle: --engine modular --property race
// The number of threads is chosen in a branch, and counted without a sign.
#include <pthread.h>
#include <stdlib.h>

int all, some;
void *read_all(void *unused) { return (void *)(long)all; } // holds
void *read_some(void *unused) { return (void *)(long)some; } // fails

int main(void) {
  size_t count = 4;
  if (rand()) count = rand();
  pthread_t *threads = calloc(count, sizeof *threads);
  for (size_t i = 0; i < count; i++) pthread_create(&threads[i], NULL, read_all, NULL);
  for (size_t i = 0; i < count; i++) pthread_join(threads[i], NULL);
  all = 1; // holds

  for (size_t i = 0; i < count; i++) pthread_create(&threads[i], NULL, read_some, NULL);
  if (count > 1 && rand()) count--;
  for (size_t i = 0; i < count; i++) pthread_join(threads[i], NULL);
  some = 1; // fails
}
