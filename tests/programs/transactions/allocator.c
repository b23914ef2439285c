// heddle: --engine transactions --property race
// heddle: --engine transactions --property race -- -m32
// Each thread takes two slots. Only one of the tables is used within them.
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int used, tidy[1001], sloppy[1001];
void *worker(void *arg) {
  pthread_mutex_lock(&lock);
  int first = used;
  if (first < 998) used += 2;
  pthread_mutex_unlock(&lock);
  if (first >= 998) return 0;
  tidy[first] = 1; // holds
  tidy[first + 1] = 1; // holds
  sloppy[first] = 1; // fails
  sloppy[first + 2] = 1; // fails
  return 0;
}
int main(void) {
  pthread_t thread;
  for (;;) pthread_create(&thread, 0, worker, 0);
}
