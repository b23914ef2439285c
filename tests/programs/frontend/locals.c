// A local starts with any value, and does so again in each round of a loop.
#include <assert.h>
extern int __VERIFIER_nondet_int(void);

int main(void) {
  int choice = __VERIFIER_nondet_int();
  int once;
  if (choice == 0) once = 1;
  if (choice == 1) assert(once == 1); // fails
  int copy = once;
  assert(copy == once); // holds
  for (int round = 0; round < 2; round++) {
    int fresh;
    if (round == 0) fresh = 7;
    else assert(fresh == 7); // fails
  }
}
