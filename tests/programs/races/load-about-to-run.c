// heddle: --engine modular --property race
// heddle: --engine modular --property race --interference constrained
// A load that is split on its source has not run yet, so it cannot order itself before the store.
#include <pthread.h>

int level;
void *raise_level(void *_) { level = 4; return 0; } // fails
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, raise_level, 0);
  return level; // fails
}
