// heddle: --engine modular --domain interval
// heddle: --engine modular --domain octagon
// heddle: --engine modular --interference constrained
// After Figure 2 of Kusano and Wang: seeing the flag rules out both older values.
#include <assert.h>
#include <pthread.h>

int payload, ready;
void *sender(void *_) { payload = 4; payload = 5; ready = 1; return 0; }
void *receiver(void *_) {
  if (ready)
    assert(payload == 5); // holds
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, sender, 0);
  pthread_create(&b, 0, receiver, 0);
}
