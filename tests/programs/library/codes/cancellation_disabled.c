// Cancellation is disabled, so the thread ends its update.
// heddle:
#include <assert.h>
#include <pthread.h>
#include <unistd.h>

static int half;
static void *work(void *arg) {
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, 0);
  half = 1;
  sleep(1);
  half = 0;
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_cancel(t);
  pthread_join(t, 0);
  assert(!half); // holds
}
