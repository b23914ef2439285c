// A handler that is raised through kill runs in the thread that holds a recursive mutex, and enters it.
// heddle:
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

static pthread_mutex_t m = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static volatile int updating;
static void on_signal(int number) {
  pthread_mutex_lock(&m);
  assert(!updating); // fails
  pthread_mutex_unlock(&m);
}
int main(void) {
  signal(SIGUSR1, on_signal);
  pthread_mutex_lock(&m);
  updating = 1;
  kill(getpid(), SIGUSR1);
  updating = 0;
  pthread_mutex_unlock(&m);
}
