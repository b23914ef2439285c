// Two threads add to a counter with no lock. Heddle shows the schedule that loses an update.
#include <assert.h>
#include <pthread.h>

int count;

void *worker(void *arg) {
  count++;
  return 0;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, worker, 0);
  pthread_create(&b, 0, worker, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(count == 2);
}
