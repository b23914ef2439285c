// A mutex has its full size, and a mapping lasts until it is unmapped.
// heddle: --property bounds
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>

int main(void) {
  pthread_mutex_t *whole = malloc(sizeof *whole), *part = malloc(sizeof part);
  pthread_mutex_init(whole, 0); // holds
  if (rand()) pthread_mutex_init(part, 0); // fails
  char *page = mmap(0, 10, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) return 1;
  page[4095] = 1; // holds
  munmap(page, 10);
  return page[0]; // fails
}
