// A literal format says which arguments are read.
// heddle: --property race
#include <pthread.h>
#include <stdio.h>

char shown[4] = "abc", named[4] = "def";
struct { short scanned, beside; } pair;

static void *worker(void *arg) {
  shown[0] = 'x'; // fails
  named[0] = 'x'; // holds
  pair.beside = 1; // holds
  pair.scanned = 1; // fails
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, worker, 0);
  printf("%*d%% %p %s\n", 2, 1, named, shown);
  scanf("%*d %hd", &pair.scanned);
}
