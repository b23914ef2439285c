// A thread exits inside its once routine, so the next caller runs the routine again.
// heddle:
#include <assert.h>
#include <pthread.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int attempts;
static void set_up(void) {
  if (++attempts == 1) pthread_exit(0);
}
static void *first(void *arg) {
  pthread_once(&once, set_up);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, first, 0);
  pthread_join(t, 0);
  pthread_once(&once, set_up);
  assert(attempts == 1); // fails
}
