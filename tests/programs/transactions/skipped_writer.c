// A slice that leaves out a variable's writer must not take two loads of it to agree.
// heddle: --engine transactions --domain octagon --timeout 20
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

#define TEN(it) it it it it it it it it it it
static int count, other;
static volatile int noise;

static void *spin(void *arg) { return arg ? spin(NULL) : NULL; }

static void change(void) {
  TEN(count |= 1;)
  TEN(TEN(TEN(if (noise) noise = 2;)))
  spin(NULL);
}

int main(void) {
  other = rand() % 2;
  if (rand()) assert(other < 1); // fails
  if (count) return 0;
  change();
  assert(count == 0); // fails
}
