// A local dies when its thread exits.
// heddle: --engine modular --property bounds
// heddle: --engine transactions --property bounds
// heddle: --engine dataflow --property bounds
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int *shared;
void leave(void) { pthread_exit(0); }
void *work(void *arg) {
  int local = 1;
  shared = &local;
  leave();
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_join(t, 0);
  return *shared; // fails
}
