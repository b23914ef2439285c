// The worker may stop between any two of its stores, once it has asked for that.
// heddle: --timeout 1
// heddle: --engine modular
#include <assert.h>
#include <pthread.h>

int before, first, second, cleaned;

static void clean(void *arg) { cleaned = 1; }

static void *worker(void *arg) {
  before = 1;
  pthread_cleanup_push(clean, 0);
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, 0);
  first = 1;
  second = 1;
  pthread_cleanup_pop(0);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, worker, 0);
  pthread_cancel(thread);
  pthread_join(thread, 0);
  assert(before == 1); // holds
  if (first) assert(second); // fails?
  assert(!cleaned); // fails?
}
