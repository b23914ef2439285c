// heddle: --engine explore --timeout 2
// The schedules that matter are tried from the end of the start-up.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <time.h>
int table[256];
volatile int stage;
void *advance(void *_) {
  for (int i = 0; i < 3; i++)
    if (stage == 2 * i + 1) stage++;
  return 0;
}
int main(int argc, char **argv) {
  if (argc != 2 || atoi(argv[1]) != 3) return 1;
  for (int i = 0; i < 20000; i++) table[i % 256] += i < 50 ? time(0) > 0 : 1;
  pthread_t thread;
  pthread_create(&thread, 0, advance, 0);
  for (int i = 0; i < 3; i++)
    if (stage == 2 * i) stage++;
  assert(stage != 6); // fails
}
