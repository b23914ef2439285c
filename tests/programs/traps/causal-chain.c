// heddle: --engine auto
// heddle: --engine modular
// Order carries through a third thread, but only along the chain.
#include <assert.h>
#include <pthread.h>

int data, late, first, second;
void *source(void *_) { data = 1; first = 1; late = 1; return 0; }
void *relay(void *_) { if (first) second = 1; return 0; }
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, source, 0);
  pthread_create(&b, 0, relay, 0);
  if (second) {
    assert(data == 1); // holds
    assert(late == 1); // fails
  }
  return 0;
}
