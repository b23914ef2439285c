// A thread may get the handle of one that was joined.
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
  pthread_t a, b, c;
  pthread_create(&a, 0, work, 0);
  pthread_create(&b, 0, work, 0);
  assert(a != b); // holds
  pthread_join(a, 0);
  pthread_create(&c, 0, work, 0);
  assert(c != pthread_self()); // holds
  assert(a != c); // fails
}
