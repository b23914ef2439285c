// A signal handler has the locks of the thread that it interrupts.
// heddle: --property lock-order --engine modular
#include <signal.h>
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

pthread_mutex_t lock;
static void handle(int signal) {
  pthread_mutex_lock(&lock); // fails
  pthread_mutex_unlock(&lock);
}
int main(void) {
  signal(SIGINT, handle);
  pthread_mutex_lock(&lock); // holds
  pthread_mutex_unlock(&lock);
}
