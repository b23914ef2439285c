// heddle: --engine modular
// heddle: --engine transactions
// heddle: --engine dataflow
// The thread computes its result as a signed number, and its joiner reads it as an unsigned one.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
void *worker(void *arg) {
  int status = __VERIFIER_nondet_int();
  return (void *)(long)(status < -1 || status > 1 ? 0 : status);
}
int main(void) {
  pthread_t thread;
  void *result;
  pthread_create(&thread, 0, worker, 0);
  pthread_join(thread, &result);
  assert((unsigned long)result / 2 == 0); // fails
}
