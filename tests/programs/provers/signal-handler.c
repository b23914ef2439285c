// A handler has the thread-locals of the thread that it interrupts, and gets past its recursive lock.
// heddle: --engine modular
// heddle: --engine transactions
// heddle: --engine dataflow
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
_Thread_local int own, untouched;
int guarded;

void handle(int number) {
  own = 1;
  pthread_mutex_lock(&lock);
  guarded = 1;
  pthread_mutex_unlock(&lock);
}

int main(void) {
  signal(SIGUSR1, handle);
  untouched = 2;
  pthread_mutex_lock(&lock);
  guarded = 0;
  if (rand()) assert(guarded == 0); // fails
  if (rand()) assert(own == 0); // fails
  assert(untouched == 2); // holds
}
