// What an access, a test or a store has shown of a pointer lasts until something may undo it.
// heddle: --engine modular --property bounds,null,division
#include "bulk.h"

struct item { struct item *next; int key, counts[8]; } *head, *settings;

int key_of(struct item *it) {
  return it->key; // holds
}

void drop(struct item *it) {
  bulk();
  free(it);
}

void *work(void *arg) {
  return (void *)(long)settings->key; // holds
}

int main(void) {
  pthread_t t;
  settings = calloc(1, sizeof *settings);
  pthread_create(&t, 0, work, 0);
  while (rand()) {
    struct item *it = calloc(1, sizeof *it);
    it->next = head; // holds
    head = it;
  }
  int first = head->key; // fails
  for (int i = 0; i < 8; i++) head->counts[i] = 1; // holds
  if (rand()) head->counts[rand() % 16] = 1; // fails
  key_of(head);
  struct item *it = head;
  drop(it);
  if (first || rand()) return it->key; // fails
  int divisor = rand() % 4;
  if (divisor) return 8 / divisor; // holds
  return 8 / divisor; // fails
}
