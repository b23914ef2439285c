// heddle: -- -DSTATIC
// heddle: -- -DSTATIC -m32
// heddle: -- -DLOCAL
// heddle: -- -DLOCAL -O2
// heddle: -- -DLOCAL -m32
// heddle: -- -DFIELD -m32
// heddle:
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>

int main(void) {
#if defined STATIC
  static pthread_mutex_t again = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
#elif defined LOCAL
  pthread_mutex_t again = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
#elif defined FIELD
  struct { int before[32]; pthread_mutex_t lock; } outer = {.lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP};
#define again outer.lock
#else
  pthread_mutex_t again;
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
  pthread_mutex_init(&again, &attributes);
#endif
  static pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER;
  struct timespec now = {0, 0};
  pthread_mutex_lock(&plain);
  assert(pthread_mutex_trylock(&plain) == EBUSY); // holds
  assert(pthread_mutex_timedlock(&plain, &now) == ETIMEDOUT); // holds
  pthread_mutex_lock(&again);
  assert(pthread_mutex_lock(&again) != 0); // fails
}
