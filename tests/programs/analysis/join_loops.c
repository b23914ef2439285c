// A loop of joins ends the threads of a loop with as many turns, also in helpers, and no others.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct pool { int size; pthread_t *threads; };
static int all, most;

static void *reads_all(void *arg) { return (void *)(long)all; }
static void *reads_most(void *arg) { return (void *)(long)most; }

static void start(struct pool *p, int size, void *(*body)(void *)) {
  p->size = size;
  p->threads = calloc(size, sizeof *p->threads);
  for (int i = 0; i < p->size; i++) pthread_create(&p->threads[i], 0, body, 0);
}

static void finish(struct pool *p) {
  for (int i = 0; i < p->size; i++) pthread_join(p->threads[i], 0);
}

int main(int argc, char **argv) {
  struct pool first, second;
  start(&first, argc, reads_all);
  finish(&first);
  all = 1; // holds
  start(&second, argc, reads_most);
  second.size--;
  finish(&second);
  most = 1; // fails
}
