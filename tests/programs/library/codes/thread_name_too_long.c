// pthread_setname_np refuses a name of more than fifteen characters.
// heddle:
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>

int main(void) {
  int status = pthread_setname_np(pthread_self(), "connection-acceptor");
  assert(status == 0); // fails
}
