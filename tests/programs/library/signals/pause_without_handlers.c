// Nothing can wake a thread that pauses in a program with no signal handlers.
// heddle:
#include <assert.h>
#include <pthread.h>
#include <unistd.h>

static void *park(void *arg) {
  pause();
  assert(0); // holds
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, park, 0);
}
