// Another thread may change or free what this one has seen, and a local dies with its frame.
// heddle: --engine modular --property bounds,null
#include "bulk.h"

int cell, *current = &cell, *block, *lent;

void *work(void *arg) {
  int local = 1;
  lent = &local;
  current = 0;
  free(block);
  return 0;
}

int main(void) {
  pthread_t t;
  int *mine = block = malloc(sizeof(int));
  *mine = 1; // holds
  pthread_create(&t, 0, work, 0);
  bulk();
  if (rand() && current) return *current; // fails
  int *theirs = lent;
  if (rand() && theirs && *theirs)
    return *theirs; // fails
  if (*mine)
    return *mine; // fails
}
