// Linux pthread_join(3): a thread that joins itself gets EDEADLK and goes on.
// heddle:
#include <assert.h>
#include <errno.h>
#include <pthread.h>

int main(void) {
  int status = pthread_join(pthread_self(), 0);
  assert(status == EDEADLK); // holds
  assert(status == 0); // fails
}
