// The thread that gives back the last reference has the object to itself.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct item { atomic_int refs; unsigned value; };
static struct item *right, *late, *zero, *again, *written;
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

#define PUT(it) if (it && --it->refs == 0) free(it)
#define REPLACE(slot, count) do { \
    struct item *new = malloc(sizeof *new); \
    atomic_init(&new->refs, count); \
    new->value = 0; \
    pthread_mutex_lock(&m); \
    struct item *old = slot; \
    slot = new; \
    pthread_mutex_unlock(&m); \
    PUT(old); \
  } while (0)
#define GET(slot, it) \
  pthread_mutex_lock(&m); \
  struct item *it = slot; \
  it->refs++; \
  pthread_mutex_unlock(&m)

static void *worker(void *arg) {
  unsigned sum = 0;
  REPLACE(right, 1); // holds
  GET(right, a);
  sum += a->value; // holds
  PUT(a); // holds

  REPLACE(late, 1);
  pthread_mutex_lock(&m);
  struct item *b = late;
  pthread_mutex_unlock(&m);
  b->refs++; // fails
  PUT(b);

  REPLACE(zero, 0);
  GET(zero, c); // fails
  PUT(c);

  REPLACE(again, 1);
  GET(again, d);
  sum += d->value; // fails
  d->refs--;
  PUT(d);

  REPLACE(written, 1);
  GET(written, e);
  e->value++; // fails
  PUT(e);
  return sum ? arg : NULL;
}

int main(void) {
  pthread_t thread;
  while (rand()) pthread_create(&thread, NULL, worker, NULL);
}
