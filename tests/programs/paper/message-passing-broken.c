// heddle: --engine auto
// heddle: --engine modular --domain interval
// heddle: --engine modular --domain octagon
// heddle: --engine modular --interference constrained
// The flag is raised too early.
#include <assert.h>
#include <pthread.h>

int payload, ready;
void *sender(void *_) { payload = 4; ready = 1; payload = 5; return 0; }
void *receiver(void *_) {
  if (ready)
    assert(payload == 5); // fails
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, sender, 0);
  pthread_create(&b, 0, receiver, 0);
}
