// A recursive call starts the loop afresh, so two threads get the first element.
// heddle: --engine modular --property race
#include <pthread.h>

static int slots[2];

static void *work(void *mine) {
  *(int *)mine = 1; // fails
  return 0;
}

static void start(int depth) {
  for (int i = 0; i < 2; i++) {
    pthread_t t;
    pthread_create(&t, 0, work, &slots[i]);
    if (depth) start(0);
    if (depth) break;
  }
}

int main(void) { start(1); }
