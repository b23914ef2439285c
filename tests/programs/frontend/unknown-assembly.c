// Unknown assembly may change its outputs and what it can reach, and nothing else.
// heddle: --timeout 2 --engine modular
// heddle: --timeout 2
#include <assert.h>

int apart = 1, named = 1, pointed = 1, hidden = 1, numbered = 1;

int main(void) {
  int bits, *alias;
  __asm__("popcnt %1, %0" : "=r"(bits) : "r"(apart));
  __asm__ volatile("negl named(%%rip)" ::: "memory");
  __asm__ volatile("negl (%0)" ::"r"(&pointed) : "memory");
  __asm__ volatile("negl (%0)" ::"r"((unsigned long)&numbered) : "memory");
  __asm__("lea %a1, %0" : "=r"(alias) : "r"(&hidden));
  *alias = 2;
  __asm__ goto("jc %l0" :::: taken);
  assert(apart == 1); // holds
  switch (bits) {
  case 0: assert(named == 1); break; // fails?
  case 1: assert(pointed == 1); break; // fails?
  case 2: assert(hidden == 1); break; // fails?
  case 3: assert(numbered == 1); break; // fails?
  }
  return 0;
taken:
  assert(bits < 0); // fails?
}
