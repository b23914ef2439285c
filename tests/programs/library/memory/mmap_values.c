// Linux mmap(2): an anonymous mapping starts as zeros and keeps what is stored in it.
// heddle:
#include <assert.h>
#include <sys/mman.h>

int main(void) {
  int *page = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) return 1;
  assert(page[7] == 0); // holds
  page[7] = 42;
  assert(page[7] == 42); // holds
  assert(page[7] == page[8]); // fails
}
