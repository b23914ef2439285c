// Attributes and sets of signals are written by the calls that set them up.
// heddle: --property null,bounds
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

int main(void) {
  pthread_attr_t attributes, *missing = 0;
  sigset_t set;
  pthread_attr_init(&attributes); // holds
  sigemptyset(&set); // holds
  if (rand() % 2) pthread_attr_init(missing); // fails
  sigemptyset(malloc(16)); // fails
}
