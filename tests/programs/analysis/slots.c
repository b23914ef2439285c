// Each thread keeps to the element that a loop dealt it, and the creator to those still to be dealt.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

struct slot { int before, after, own, neighbour; };

static void *work(void *arg) {
  struct slot *mine = arg;
  mine->own = mine->before; // holds
  putchar(mine->after);     // fails
  mine->neighbour = 1;      // fails
  mine[1].neighbour = 2;    // fails
  return 0;
}

int main(int argc, char **argv) {
  struct slot *slots = calloc(argc + 1L, sizeof *slots);
  for (int i = 0; i < argc; i++) {
    pthread_t t;
    slots[i].before = i; // holds
    pthread_create(&t, 0, work, &slots[i]);
    slots[i].after = i; // fails
  }
}
