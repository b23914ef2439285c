// heddle: --engine auto
// heddle: --engine modular
// An overwrite on one branch hides nothing on the other.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
int x, flag;
void *writer(void *_) { x = 4; if (__VERIFIER_nondet_int()) x = 5; flag = 1; return 0; }
void *reader(void *_) {
  if (flag) {
    assert(x != 0); // holds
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
