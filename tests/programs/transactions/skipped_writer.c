// A slice that leaves out a variable's writer must not take two loads of it to agree.
// heddle: --engine transactions --domain octagon --timeout 20
#include <assert.h>
#include <stdlib.h>

#define TEN(it) it it it it it it it it it it
static int count, other;
static volatile int noise;

static unsigned spin(unsigned n) { return n ? 1 + spin(n - 1) : 0; }

static void change(void) {
  count = 1;
  TEN(TEN(TEN(if (noise) noise = 2;)))
  spin(noise);
}

int main(void) {
  other = rand() % 2;
  int before = count, same = other;
  if (rand()) assert(other < 1); // fails
  if (before) return 0;
  change();
  assert(count == 0); // fails
  return same;
}
