// heddle: --engine modular --property race
// heddle: --property race
// Order by creation, by joining and by a flag.
#include <pthread.h>
#include <stdatomic.h>

int setting, result, payload, extra;
atomic_int ready;
void *producer(void *_) {
  result = setting; // holds
  payload = 1; // holds
  ready = 1; // holds
  extra = 1; // fails
  return 0;
}
int main(void) {
  pthread_t t;
  setting = 1; // holds
  pthread_create(&t, 0, producer, 0);
  while (!ready) {}
  payload = 2; // holds
  extra = 2; // fails
  pthread_join(t, 0);
  return result; // holds
}
