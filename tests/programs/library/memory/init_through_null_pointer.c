// A mutex is initialised through a pointer that was never set.
// heddle: --property null
#include <pthread.h>

static pthread_mutex_t *lock;
int main(void) {
  pthread_mutex_init(lock, 0); // fails
}
