// A write to a mapping without PROT_WRITE faults.
// heddle: --property bounds --timeout 1
#include <sys/mman.h>

int main(void) {
  char *open = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  char *closed = mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (open == MAP_FAILED || closed == MAP_FAILED) return 1;
  mprotect(open, 4096, PROT_READ | PROT_WRITE);
  open[0] = 1; // holds
  closed[0] = 1; // fails?
}
