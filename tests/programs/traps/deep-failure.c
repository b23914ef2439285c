// heddle: --engine auto
// heddle: --engine modular
// The failure lies beyond any small unrolling.
#include <assert.h>
#include <pthread.h>

int x;
void *counter(void *_) { for (int i = 0; i < 5000; i++) x = i; return 0; }
void *reader(void *_) {
  assert(x < 5000); // holds
  assert(x != 4321); // fails
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, counter, 0);
  pthread_create(&b, 0, reader, 0);
  return 0;
}
