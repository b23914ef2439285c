// heddle: --engine explore --timeout 2
// A structure may be copied half old and half new, unless a lock keeps the two apart.
#include <assert.h>
#include <pthread.h>

struct pair { long low, high; } open, guarded, next = {1, 1};
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *update(void *unused) {
  open = next;
  pthread_mutex_lock(&lock);
  guarded = next;
  pthread_mutex_unlock(&lock);
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, update, NULL);
  pthread_mutex_lock(&lock);
  struct pair safe = guarded;
  pthread_mutex_unlock(&lock);
  assert(safe.low == safe.high); // holds?
  struct pair seen = open;
  assert(seen.low == seen.high); // fails
}
