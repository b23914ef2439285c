// heddle: --engine auto
// heddle: --engine modular
// The handle names the second thread only.
#include <assert.h>
#include <pthread.h>

int x, y;
void *first(void *_) { x = 1; return 0; }
void *second(void *_) { y = 1; return 0; }
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, first, 0);
  pthread_create(&t, 0, second, 0);
  pthread_join(t, 0);
  assert(y == 1); // holds
  assert(x == 1); // fails
  return 0;
}
