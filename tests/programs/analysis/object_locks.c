// Each account's own lock guards it, also through callees, but not its neighbour.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct account { struct account *next; pthread_mutex_t lock; long balance, fees; };
static struct account *accounts;

static struct account *acquire(int skips) {
  struct account *a = accounts;
  while (a->next && skips-- > 0) a = a->next;
  pthread_mutex_lock(&a->lock);
  return a;
}

static void deposit(struct account *a) {
  a->balance ^= 1; // holds
}

static void *teller(void *arg) {
  struct account *a = acquire(getchar());
  deposit(a);
  a->fees = 1;                     // fails
  if (a->next) a->next->fees = 2;  // fails
  pthread_mutex_unlock(&a->lock);
  return arg;
}

int main(void) {
  while (getchar() == 'a') {
    struct account *a = calloc(1, sizeof *a);
    pthread_mutex_init(&a->lock, 0);
    a->next = accounts;
    accounts = a;
  }
  for (pthread_t t; accounts && getchar() == 't';) pthread_create(&t, 0, teller, 0);
}
