// heddle: --engine modular --property race
// heddle: --property race
// A fresh object, and a slot that a loop deals to each thread.
#include <pthread.h>
#include <stdlib.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
struct node { int value; } *latest;
int *slots, *halves;
void *worker(void *arg) {
  int i = (long)arg;
  struct node *node = malloc(sizeof *node);
  node->value = 1; // holds
  pthread_mutex_lock(&m);
  if (latest) latest->value = 2; // holds
  latest = node;
  pthread_mutex_unlock(&m);
  slots[i] = 1; // holds
  halves[i / 2] = 1; // fails
  return 0;
}
int main(void) {
  int n = __VERIFIER_nondet_int();
  if (n < 0 || n > 100000) return 0;
  slots = malloc(n * sizeof(int)), halves = malloc(n * sizeof(int));
  for (int i = 0; i < n; i++) {
    pthread_t t;
    slots[i] = 0; // holds
    pthread_create(&t, 0, worker, (void *)(long)i);
  }
}
