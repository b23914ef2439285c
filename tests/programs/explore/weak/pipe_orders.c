// heddle: --engine explore --memory-model rc11 --property assert,race --timeout 1
// What was written before a byte went into a pipe is seen by the thread that reads the byte.
#include <assert.h>
#include <pthread.h>
#include <unistd.h>
int ends[2], data;
void *send_byte(void *_) {
  data = 1; // holds?
  write(ends[1], "x", 1);
  return 0;
}
int main(void) {
  pthread_t t;
  char byte;
  if (pipe(ends)) return 1;
  pthread_create(&t, 0, send_byte, 0);
  if (read(ends[0], &byte, 1) == 1) assert(data); // holds?
}
