// heddle: --engine explore --property race
// The read waits for the write, so the two accesses are no race.
#include <pthread.h>
#include <unistd.h>

int ends[2], result;

static void *work(void *unused) {
  result = 1; // holds?
  write(ends[1], "x", 1);
  return NULL;
}

int main(void) {
  char byte;
  pthread_t thread;
  pipe(ends);
  pthread_create(&thread, NULL, work, NULL);
  read(ends[0], &byte, 1);
  return result; // holds?
}
