// heddle: --engine modular
// Nothing is proved of a program that may run unknown assembly.
#include <assert.h>

int x;
int main(void) {
  __asm__ volatile("movl $1, x(%%rip)" ::: "memory");
  assert(x == 0); // fails?
}
