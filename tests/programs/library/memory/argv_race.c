// C11 5.1.2.2.1: the strings of argv are modifiable objects, so threads can race on them.
// heddle: --property race
#include <pthread.h>

void *rename_process(void *name) {
  *(char *)name = 'x'; // fails
  return 0;
}
int main(int argc, char **argv) {
  if (argc < 6) return 0;
  pthread_t t;
  pthread_create(&t, 0, rename_process, argv[5]);
  char first = argv[5][0]; // fails
  pthread_join(t, 0);
  return first == 0;
}
