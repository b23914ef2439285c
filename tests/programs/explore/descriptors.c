// heddle: --engine explore --timeout 2
// Pipes carry what was put in them, and a stream keeps its end and what was pushed back.
#include <assert.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int done;

int main(void) {
  int ends[2], *sent = &done, *received, number;
  char bytes[16];
  if (pipe(ends)) return 1;
  struct pollfd watched = {ends[0], POLLIN};
  switch (rand()) {
  case 0:
    if (write(ends[1], &sent, sizeof sent) != sizeof sent || poll(&watched, 1, -1) != 1) return 1;
    if (read(ends[0], bytes, sizeof bytes) == sizeof sent) assert(watched.revents != POLLIN); // fails
    break;
  case 1:
    if (write(ends[1], &sent, sizeof sent) != sizeof sent) return 1;
    if (read(ends[0], &received, sizeof received) == sizeof received) *received = 1;
    assert(!done); // fails
    break;
  case 2:
    assert(poll(&watched, 1, 0) <= 0); // holds?
    close(ends[1]);
    assert(read(ends[0], bytes, 1) <= 0); // holds?
    break;
  case 3:
    ungetc('a', stdin);
    assert(getchar() == 'a'); // holds?
    if (getchar() == EOF && feof(stdin)) assert(getchar() == EOF); // holds?
    break;
  default:
    if (scanf("size = %d %7s", &number, bytes) == 2) assert(number != 3); // fails
  }
}
