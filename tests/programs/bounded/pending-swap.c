// heddle: --engine bounded --property race
// While the load is about to happen the swap would fail, so those two only read.
#include <pthread.h>

int x;

void *add(void *unused) {
  int old = x; // holds
  x = old + 1; // fails
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, add, 0);
  __sync_bool_compare_and_swap(&x, 1, 5); // fails
}
