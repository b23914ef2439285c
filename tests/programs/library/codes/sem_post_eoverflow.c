// Linux sem_post(3): a semaphore at SEM_VALUE_MAX stays there, and the call fails with EOVERFLOW.
// heddle:
#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <semaphore.h>

int main(void) {
  sem_t full;
  sem_init(&full, 0, SEM_VALUE_MAX);
  int status = sem_post(&full);
  assert(status == -1 && errno == EOVERFLOW); // holds
}
