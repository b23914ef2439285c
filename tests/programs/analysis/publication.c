// An object is private until a pointer to it, or to what holds it, is shared.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct record { int early, late, *inner; };
static struct record *latest;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void publish(struct record *r) {
  pthread_mutex_lock(&lock);
  latest = r;
  pthread_mutex_unlock(&lock);
}

static void *reader(void *arg) {
  pthread_mutex_lock(&lock);
  struct record *r = latest;
  pthread_mutex_unlock(&lock);
  if (r) putchar(r->early ^ r->late ^ r->inner[0] ^ r->inner[1]);
  return arg;
}

int main(void) {
  for (pthread_t t; getchar() == 't';) {
    pthread_create(&t, 0, reader, 0);
    struct record *r = calloc(1, sizeof *r);
    int *inner = r->inner = calloc(2, sizeof *inner);
    r->early = 1; // holds
    inner[0] = 1; // holds
    publish(r);
    r->late = 1;  // fails
    inner[1] = 1; // fails
  }
}
