// Loops with several entries, and computed gotos.
// heddle:
// heddle: -- -O1
#include <assert.h>

volatile int three = 3, eight = 8;

__attribute__((noinline)) static int duff(int count) {
  int done = 0, rounds = (count + 3) / 4;
  switch (count % 4) {
  case 0: do { done += three;
  case 3:      done += three;
  case 2:      done += three;
  case 1:      done += three;
          } while (--rounds > 0);
  }
  return done;
}

__attribute__((noinline)) static int tangle(int n) {
  int sum = 0;
  if (n & 1) goto inner;
outer:
  sum += 1;
  if (n == 2) goto last;
inner:
  sum += 10;
last:
  sum += 100;
  if (--n > 2) goto inner;
  if (n > 0) goto outer;
  return sum;
}

static int dispatch(int which) {
  static void *labels[] = {&&zero, &&one};
  goto *labels[which];
zero:
  return 10;
one:
  return 11;
}

int main(void) {
  assert(duff(three) == 9); // holds
  assert(duff(eight + 1) == 27); // holds
  assert(tangle(three) == 322); // holds
  assert(dispatch(three - 2) == 11); // holds
  assert(duff(eight) == 21); // fails
}
