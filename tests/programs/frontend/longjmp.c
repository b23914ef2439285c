// A jump leaves the frames between, and returns from the setjmp that filled its buffer.
// heddle:
// heddle: --engine explore
// heddle: -- -O1 -D_FORTIFY_SOURCE=2
#include <assert.h>
#include <setjmp.h>
#include <stdlib.h>

static jmp_buf outer, inner, *current;
static volatile int steps, caught;

static void throw(jmp_buf to, int value) { longjmp(to, value); }

static int middle(void (*raise)(jmp_buf, int)) {
  if (setjmp(inner)) return 1;
  steps++;
  raise(outer, 0);
  steps += 100;
  return 2;
}

static void nest(int depth) {
  jmp_buf here;
  if (setjmp(here)) {
    caught = depth;
    return;
  }
  if (depth == 2) current = &here;
  if (depth == 0) longjmp(*current, 1);
  nest(depth - 1);
  steps++;
}

int main(void) {
  switch (setjmp(outer)) {
  case 0:
    middle(throw);
    abort();
  case 1:
    assert(steps == 1); // holds
    nest(3);
    assert(caught == 2 && steps == 2); // holds
    assert(caught == 0); // fails
  }
}
