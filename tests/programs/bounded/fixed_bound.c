// heddle: --engine bounded --unwind 3
// A failure past the bound leaves the check unknown.
#include <assert.h>
extern int __VERIFIER_nondet_int(void);

int main(void) {
  int rounds = 0;
  while (__VERIFIER_nondet_int()) rounds++;
  assert(rounds != 3); // fails
  assert(rounds != 4); // fails?
}
