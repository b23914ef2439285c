// heddle: --engine auto
// heddle: --engine modular
// The failure needs forty threads.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
int arrived;
void *worker(void *_) {
  pthread_mutex_lock(&m);
  if (arrived < 100) arrived++;
  assert(arrived <= 100); // holds
  assert(arrived < 40); // fails
  pthread_mutex_unlock(&m);
  return 0;
}
int main(void) {
  pthread_t t;
  while (__VERIFIER_nondet_int()) pthread_create(&t, 0, worker, 0);
  return 0;
}
