// A thread may get the handle of a detached one that has ended.
// heddle: --engine modular
// heddle: --engine transactions
// heddle: --engine dataflow
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

void *work(void *arg) { return 0; }
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, work, 0);
  pthread_detach(a);
  pthread_create(&b, 0, work, 0);
  assert(a != b); // fails
}
