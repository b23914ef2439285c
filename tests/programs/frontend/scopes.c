// A local ends with its block, however the block is left, and each round has its own.
// heddle: --property bounds
#include <stdlib.h>

static int *kept;
static void keep(int *p) { kept = p; }

int main(void) {
  int whole = 0, n = rand() % 4 + 1;
  switch (rand() % 4) {
  case 0:
    for (int i = 0; i < 2; i++) {
      int round = i;
      if (i == 1) return *kept; // fails
      keep(&round);
    }
  case 1:
    for (;;) {
      int inner = 1;
      keep(&inner);
      if (*kept) break; // holds
    }
    return *kept; // fails
  case 2: {
    int first[n];
    {
      int second[n];
      keep(second);
    }
    first[0] = 1; // holds
    return *kept; // fails
  }
  default:
    keep(&whole);
    { int unused; }
    return *kept; // holds
  }
}
