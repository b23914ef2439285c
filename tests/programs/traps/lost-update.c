// heddle: --engine auto
// heddle: --engine modular
// Two unprotected increments can amount to one.
#include <assert.h>
#include <pthread.h>

int x;
void *add(void *_) { x++; return 0; }
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, add, 0);
  pthread_create(&b, 0, add, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(x >= 1); // holds
  assert(x <= 2); // holds
  assert(x == 2); // fails
  return 0;
}
