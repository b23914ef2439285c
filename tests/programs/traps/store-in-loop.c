// heddle: --engine auto
// heddle: --engine modular
// A store in a loop can be read again after the reader overwrote it.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
int x;
void *writer(void *_) { while (__VERIFIER_nondet_int()) x = 10; return 0; }
void *reader(void *_) {
  if (x == 10) {
    x = 5;
    assert(x == 5); // fails
  }
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, writer, 0);
  pthread_create(&b, 0, reader, 0);
  return 0;
}
