// An access to memory that `mprotect` has closed faults.
// heddle: --property bounds --timeout 1
#include <sys/mman.h>

int main(void) {
  char *page = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) return 1;
  mprotect(page, 4096, PROT_NONE);
  return page[0]; // fails?
}
