// An access to the part of a mapping that is gone faults.
// heddle: --property bounds
#include <sys/mman.h>

int main(void) {
  char *pages = mmap(0, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED) return 1;
  munmap(pages + 4096, 4096);
  return pages[4096]; // fails?
}
