// heddle: --property assert,race
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <stdio.h>

int written, closed, other;
FILE *stream;

static ssize_t count(void *cookie, const char *bytes, size_t size) {
  *(int *)cookie = 1;
  return size;
}

static int finish(void *cookie) {
  closed = 1;
  return 0;
}

int main(void) {
  stream = fopencookie(&written, "w", (cookie_io_functions_t){.write = count, .close = finish});
  if (!stream) return 0;
  fputs("text\n", stream);
  fflush(stream);
  assert(other == 0); // holds
  assert(closed == 0); // holds?
  assert(written == 0); // fails?
  fclose(stream);
  assert(closed == 0); // fails?
}
