// A parent's lock guards the nodes below it, unless a node is also put below another parent.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct node { struct node *next; int count; };
struct parent { pthread_mutex_t lock; struct node *own, *lent; };
static struct parent *parents[8];

static void *client(void *arg) {
  struct parent *p = parents[getchar() & 7];
  struct node *added = calloc(1, sizeof *added);
  pthread_mutex_lock(&p->lock);
  added->next = p->own;
  p->own = added;
  for (struct node *n = p->own; n; n = n->next) n->count ^= 1; // holds
  p->lent->count ^= 1;                                         // fails
  pthread_mutex_unlock(&p->lock);
  return arg;
}

int main(void) {
  struct node *common = calloc(1, sizeof *common);
  for (int i = 0; i < 8; i++) {
    parents[i] = calloc(1, sizeof **parents);
    pthread_mutex_init(&parents[i]->lock, 0);
    parents[i]->lent = common;
  }
  for (pthread_t t; getchar() == 't';) pthread_create(&t, 0, client, 0);
}
