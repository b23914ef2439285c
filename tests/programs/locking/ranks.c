// Locks of one kind may be taken in order of address, index or key, if the order is strict.
// heddle: --property lock-order --engine modular
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

struct account { int id; pthread_mutex_t lock; };
struct account by_address[100], by_key[100];
pthread_mutex_t by_index[100], loosely[100], both_ways[100];
static int pick(void) { return (unsigned)__VERIFIER_nondet_int() % 100; }
static void addresses(struct account *a, struct account *b) {
  if (a == b)
    return;
  struct account *first = a < b ? a : b, *second = a < b ? b : a;
  pthread_mutex_lock(&first->lock);
  pthread_mutex_lock(&second->lock); // holds
  pthread_mutex_unlock(&a->lock);
  pthread_mutex_unlock(&b->lock);
}
static void keys(struct account *a, struct account *b) {
  if (a->id >= b->id)
    return;
  pthread_mutex_lock(&a->lock);
  pthread_mutex_lock(&b->lock); // holds
  pthread_mutex_unlock(&a->lock);
  pthread_mutex_unlock(&b->lock);
}
static void indices(int i, int j) {
  if (i > j) {
    int k = i;
    i = j, j = k;
  }
  if (i != j) {
    pthread_mutex_lock(&by_index[i]);
    pthread_mutex_lock(&by_index[j]); // holds
    pthread_mutex_unlock(&by_index[i]);
    pthread_mutex_unlock(&by_index[j]);
  }
}
void *work(void *_) {
  int i = pick(), j = pick();
  addresses(&by_address[i], &by_address[j]);
  keys(&by_key[i], &by_key[j]);
  indices(i, j);
  if (i != j) {
    pthread_mutex_lock(&both_ways[i]);
    if (i < j)
      pthread_mutex_lock(&both_ways[j]); // fails
    else
      pthread_mutex_lock(&both_ways[j]); // fails
    pthread_mutex_unlock(&both_ways[i]);
    pthread_mutex_unlock(&both_ways[j]);
  }
  if (i <= j) {
    pthread_mutex_lock(&loosely[i]);
    pthread_mutex_lock(&loosely[j]); // fails
  }
  return 0;
}
int main(void) {
  pthread_t t;
  for (int i = 0; i < 100; i++)
    by_key[i].id = __VERIFIER_nondet_int();
  while (__VERIFIER_nondet_int())
    pthread_create(&t, 0, work, 0);
}
