// A thread that is created detached cannot be joined, and an error-checking mutex forgives an unlock.
// heddle: --property locking
#include <pthread.h>

void *work(void *_) { return 0; }
int main(void) {
  pthread_t t;
  pthread_attr_t attributes;
  pthread_mutex_t lock;
  pthread_mutexattr_t kind;
  pthread_mutexattr_init(&kind);
  pthread_mutexattr_settype(&kind, PTHREAD_MUTEX_ERRORCHECK);
  pthread_mutex_init(&lock, &kind);
  pthread_mutex_unlock(&lock); // holds
  pthread_attr_init(&attributes);
  pthread_create(&t, &attributes, work, 0);
  pthread_join(t, 0); // holds
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_create(&t, &attributes, work, 0);
  pthread_join(t, 0); // fails
}
