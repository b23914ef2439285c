// POSIX clock_gettime: the nanoseconds are below a second, and a monotonic clock never goes back.
// heddle:
#include <assert.h>
#include <time.h>

int main(void) {
  struct timespec start, end;
  if (clock_gettime(CLOCK_MONOTONIC, &start) != 0) return 1;
  if (clock_gettime(CLOCK_MONOTONIC, &end) != 0) return 1;
  assert(start.tv_nsec >= 0 && start.tv_nsec < 1000000000); // holds
  assert(end.tv_sec >= start.tv_sec); // holds
}
