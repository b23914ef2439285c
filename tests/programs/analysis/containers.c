// An object that is taken out of a locked container has one owner again.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdlib.h>

struct node { struct node *next; unsigned value; unsigned *payload; };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static struct node *stack, *box, *peeked, *twice, *also, *kept, *middle, *stale;

#define LOCKED(code) do { pthread_mutex_lock(&m); code; pthread_mutex_unlock(&m); } while (0)
#define NEW(n) struct node *n = calloc(1, sizeof *n)

static void use_stack(void) {
  NEW(n);
  n->payload = malloc(sizeof *n->payload);
  LOCKED(n->next = stack; stack = n);
  LOCKED(n = stack; if (n) stack = n->next);
  if (!n) return;
  n->value++; // holds
  *n->payload = 1; // holds
  free(n->payload); // holds
  free(n); // holds
}

static void use_box(void) {
  NEW(n);
  struct node *old;
  LOCKED(old = box; box = n; if (box) box->value++);
  if (old) old->value++; // holds
  free(old); // holds
}

static void remove_from_the_middle(void) {
  NEW(n);
  LOCKED(n->next = middle; middle = n);
  pthread_mutex_lock(&m);
  struct node *before = middle;
  while (before && before->next && before->value++ % 2) before = before->next;
  n = NULL;
  if (before && before->next) n = before->next, before->next = n->next;
  pthread_mutex_unlock(&m);
  free(n); // holds
}

static void leave_it_there(void) {
  NEW(n);
  LOCKED(if (!peeked) peeked = n; n = peeked);
  n->value++; // fails
}

static void put_in_two_slots(int first) {
  NEW(n);
  LOCKED(twice = n; also = n);
  if (first) LOCKED(n = twice; twice = NULL);
  else LOCKED(n = also; also = NULL);
  if (n) n->value++; // fails
}

static void use_after_giving(void) {
  NEW(n);
  struct node *old;
  LOCKED(old = kept; kept = n);
  if (old) old->value++; // fails
  n->value++; // fails
}

static void follow_a_stale_link(void) {
  NEW(n);
  LOCKED(n->next = stale; stale = n);
  LOCKED(n = stale; if (n) stale = n->next);
  if (!n) return;
  n->value++; // fails
  if (n->next) n->next->value++; // fails
}

static void *worker(void *arg) {
  use_stack();
  use_box();
  remove_from_the_middle();
  leave_it_there();
  put_in_two_slots(rand() % 2);
  use_after_giving();
  follow_a_stale_link();
  return arg;
}

int main(void) {
  pthread_t thread;
  while (rand()) pthread_create(&thread, NULL, worker, NULL);
}
