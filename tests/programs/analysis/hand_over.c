// A new thread owns its fresh argument and gives it back at the join. A shared child is not its own.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct task { int *own, *common, result; };

static void *work(void *arg) {
  struct task *t = arg;
  *t->own = 1;    // holds
  t->result = 1;  // holds
  *t->common = 1; // fails
  return t;
}

int main(int argc, char **argv) {
  int *common = malloc(sizeof *common);
  pthread_t *threads = calloc(argc, sizeof *threads);
  for (int i = 0; i < argc; i++) {
    struct task *t = calloc(1, sizeof *t);
    t->own = malloc(sizeof *t->own);
    t->common = common;
    pthread_create(&threads[i], 0, work, t);
  }
  for (int i = 0; i < argc; i++) {
    void *back;
    pthread_join(threads[i], &back);
    putchar(((struct task *)back)->result); // holds
  }
}
