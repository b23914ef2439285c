// The producer writes the data and then raises a flag. A consumer that has seen the flag
// must see the data, and Heddle proves that it does.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

int data;
atomic_int ready;

void *producer(void *arg) {
  data = 42;
  ready = 1;
  return 0;
}

void *consumer(void *arg) {
  if (ready)
    assert(data == 42);
  return 0;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, producer, 0);
  pthread_create(&b, 0, consumer, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
}
