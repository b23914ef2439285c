// heddle: --engine bounded
// heddle: --engine bounded --abstraction over
// heddle: --engine bounded --abstraction under
// heddle: --engine bounded --abstraction full --no-prune
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
extern unsigned __VERIFIER_nondet_uint(void);
struct message { int key; short low, high; void (*deliver)(int); } *mailbox;
int delivered;

void deliver(int key) { delivered = key; }

void *receive(void *arg) {
  if (!mailbox) return 0;
  struct message copy = *mailbox;
  copy.deliver(copy.key);
  assert(copy.low == 0 || copy.low == 7); // holds
  assert(copy.low == 0); // fails
  return arg;
}

void *send(void *arg) {
  unsigned count = __VERIFIER_nondet_uint() % 100 + 1;
  struct message *all = malloc(count * sizeof *all), *last = &all[count - 1];
  memset(all, 0, count * sizeof *all);
  last->key = count;
  last->deliver = deliver;
  if (count & 1) last->low = 7;
  mailbox = last;
  return 0;
}

int main(void) {
  pthread_t receiver, sender;
  void *result;
  pthread_create(&receiver, 0, receive, &delivered);
  pthread_create(&sender, 0, send, 0);
  pthread_join(receiver, &result);
  assert(!result == !delivered); // holds
  assert(delivered != 72); // fails
}
