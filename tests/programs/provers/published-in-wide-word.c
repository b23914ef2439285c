// A node is published as half of a 128-bit word with a version, and is written afterwards.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

typedef unsigned __int128 versioned;
struct node { int value; };
static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
static versioned top;
static void *consumer(void *arg) {
  pthread_mutex_lock(&m);
  struct node *n = (struct node *)(uintptr_t)top;
  pthread_mutex_unlock(&m);
  if (n) n->value = 2; // fails
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, consumer, 0);
  struct node *n = malloc(sizeof *n);
  pthread_mutex_lock(&m);
  top = (versioned)1 << 64 | (uintptr_t)n;
  pthread_mutex_unlock(&m);
  n->value = 1; // fails
  pthread_join(t, 0);
}
