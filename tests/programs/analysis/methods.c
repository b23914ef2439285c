// A function in a table gets only the objects that lead to it, and only where the table allows.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdlib.h>

struct object;
struct kind { int locks; void (*touch)(struct object *); };
struct object { const struct kind *kind; unsigned value; };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static struct object *objects[3];

static void add(struct object *it) { it->value++; } // holds
static void look(struct object *it) { if (it->value) abort(); } // holds
static void clear(struct object *it) { it->value = 0; } // fails
static const struct kind kinds[] = {{1, add}}, looker = {0, look}, clearer = {0, clear};

static struct object *make(const struct kind *kind) {
  struct object *it = calloc(1, sizeof *it);
  it->kind = kind;
  return it;
}

static void *worker(void *arg) {
  struct object *it = objects[rand() % 3];
  if (it->kind->locks) pthread_mutex_lock(&m);
  it->kind->touch(it);
  if (it->kind->locks) pthread_mutex_unlock(&m);
  return arg;
}

int main(void) {
  pthread_t thread;
  objects[0] = make(kinds), objects[1] = make(&looker), objects[2] = make(&clearer);
  while (rand()) pthread_create(&thread, NULL, worker, NULL);
}
