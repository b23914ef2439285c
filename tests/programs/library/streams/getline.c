// POSIX getline: on success the buffer is larger than the line, which ends with a null character.
// heddle:
#include <assert.h>
#include <stdio.h>

int main(void) {
  char *line = 0;
  size_t room = 0;
  long length = getline(&line, &room, stdin);
  if (length < 0) return 1;
  assert((size_t)length < room); // holds
  assert(line[length] == 0); // holds
}
