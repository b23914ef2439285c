// Callers that find the routine done see its effects, and do not order each other.
// heddle: --memory-model tso
// heddle: --memory-model rc11
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static atomic_int flags[2];
static int ready, seen[2];

static void prepare(void) { ready = 1; }

static void *side(void *arg) {
  int me = arg != NULL;
  pthread_once(&once, prepare);
  assert(ready); // holds
  atomic_store_explicit(&flags[me], 1, memory_order_relaxed);
  pthread_once(&once, prepare);
  seen[me] = atomic_load_explicit(&flags[!me], memory_order_relaxed);
  return NULL;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, side, &once);
  side(NULL);
  pthread_join(thread, NULL);
  assert(seen[0] || seen[1]); // fails
}
