// POSIX writev: it only reads its buffers, and returns at most their total length.
// heddle:
#include <assert.h>
#include <sys/uio.h>

int main(void) {
  char head[] = "ab", tail[] = "c\n";
  struct iovec parts[] = {{head, 2}, {tail, 2}};
  long count = writev(1, parts, 2);
  assert(count <= 4); // holds
  assert(head[0] == 'a'); // holds
}
