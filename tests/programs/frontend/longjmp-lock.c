// A jump costs no proof of its own accord, and the unlock that it skips stays skipped.
// heddle: --property race
#include <pthread.h>
#include <setjmp.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int done, errors;

static void step(jmp_buf out) {
  if (rand() % 2) longjmp(out, 1);
}

static void *work(void *arg) {
  jmp_buf out;
  if (setjmp(out)) {
    errors++; // fails
    return 0;
  }
  step(out);
  pthread_mutex_lock(&lock);
  done++; // holds
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t t;
  for (;;) pthread_create(&t, 0, work, 0);
}
