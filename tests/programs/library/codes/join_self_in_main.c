// The first thread can learn its handle only by asking.
// heddle:
#include <assert.h>
#include <pthread.h>

pthread_t handle;
int done;

int main(void) {
  handle = pthread_self();
  pthread_join(handle, 0);
  assert(done); // fails
}
