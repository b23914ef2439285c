// A mapping that only may be at a fixed address leaves other proofs alone.
// heddle:
#include <assert.h>
#include <stdlib.h>
#include <sys/mman.h>

int state = 1;

int main(void) {
  void *wanted = rand() % 2 ? (void *)0x100000 : 0;
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | (rand() & MAP_FIXED);
  mmap(wanted, 4096, PROT_READ | PROT_WRITE, flags, -1, 0);
  assert(state == 1); // holds
}
