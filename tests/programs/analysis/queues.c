// The tail of a queue is its last node, if every store keeps it so.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdlib.h>

struct job { struct job *next; unsigned value; };
struct queue { struct job *head, *tail; };
static struct queue by_head, by_tail, dangling, garbage;
static struct job *first, *last;
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;

#define PUSH(head, tail, test, job) do { \
    pthread_mutex_lock(&m); \
    if (test) tail->next = job; else head = job; \
    tail = job; \
    pthread_mutex_unlock(&m); \
  } while (0)
#define POP(head, then, job) do { \
    pthread_mutex_lock(&m); \
    job = head; \
    if (job) { head = job->next; then; } \
    pthread_mutex_unlock(&m); \
  } while (0)

static void *worker(void *arg) {
  struct job *a = calloc(1, sizeof *a);
  PUSH(by_head.head, by_head.tail, by_head.head, a);
  POP(by_head.head, , a);
  free(a); // holds

  struct job *b = malloc(sizeof *b);
  b->next = NULL;
  PUSH(by_tail.head, by_tail.tail, by_tail.tail, b);
  POP(by_tail.head, if (!by_tail.head) by_tail.tail = NULL, b);
  free(b); // holds

  struct job *c = calloc(1, sizeof *c);
  PUSH(first, last, first, c);
  POP(first, , c);
  free(c); // holds

  struct job *d = calloc(1, sizeof *d);
  PUSH(dangling.head, dangling.tail, dangling.tail, d);
  POP(dangling.head, , d);
  if (d) d->value++; // holds
  free(d); // fails

  struct job *e = malloc(sizeof *e);
  PUSH(garbage.head, garbage.tail, garbage.head, e);
  POP(garbage.head, , e);
  free(e); // fails
  return arg;
}

int main(void) {
  pthread_t thread;
  while (rand()) pthread_create(&thread, NULL, worker, NULL);
}
