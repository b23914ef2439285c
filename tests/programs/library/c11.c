#include <assert.h>
#include <stdatomic.h>
#include <threads.h>

struct wide { long a, b, c; };
_Atomic struct wide shared;
int *_Atomic pointer;
mtx_t lock;
int count;

static int worker(void *arg) {
  mtx_lock(&lock);
  count++;
  mtx_unlock(&lock);
  struct wide expected = {0, 0, 0};
  atomic_compare_exchange_strong(&shared, &expected, ((struct wide){1, 2, 3}));
  atomic_exchange(&pointer, arg);
  return -3;
}

int main(void) {
  thrd_t thread;
  int result;
  mtx_init(&lock, mtx_plain);
  thrd_create(&thread, worker, &count);
  struct wide seen = atomic_load(&shared);
  assert(seen.c == 3 * seen.a); // holds
  assert(mtx_trylock(&lock) != thrd_busy); // fails
  count++;
  mtx_unlock(&lock);
  thrd_join(thread, &result);
  assert(result == -3 && *atomic_load(&pointer) == 2); // holds
}
