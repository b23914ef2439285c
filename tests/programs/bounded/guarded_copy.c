// heddle: --engine bounded
// A copy that a lock or a flag keeps apart from the other accesses is as good as one step.
#include <assert.h>
#include <pthread.h>
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
struct pair { int a, b; } locked, flagged, ones = {1, 1};
_Atomic int ready;

void *set(void *_) {
  pthread_mutex_lock(&m);
  locked = ones;
  pthread_mutex_unlock(&m);
  flagged = ones;
  ready = 1;
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, set, 0);
  pthread_mutex_lock(&m);
  struct pair copy = locked;
  pthread_mutex_unlock(&m);
  if (ready) copy = flagged;
  assert(copy.a == copy.b); // holds
}
