// heddle: --engine dataflow
// heddle: --engine auto
// The reset can now throw away an item that a consumer has seen.
#include <assert.h>
#include <pthread.h>

int __VERIFIER_nondet_int(void);
pthread_mutex_t consuming = PTHREAD_MUTEX_INITIALIZER, producing = PTHREAD_MUTEX_INITIALIZER;
int items;
void *producer(void *_) {
  int batch = __VERIFIER_nondet_int();
  pthread_mutex_lock(&producing);
  pthread_mutex_lock(&consuming);
  if (items > 1) {
    items++;
    pthread_mutex_unlock(&consuming);
  } else {
    pthread_mutex_unlock(&consuming);
    items = 0;
    for (; batch > 0; batch--) items++;
  }
  pthread_mutex_unlock(&producing);
  return 0;
}
void *consumer(void *_) {
  pthread_mutex_lock(&consuming);
  while (items <= 0) {
    pthread_mutex_unlock(&consuming);
    pthread_mutex_lock(&consuming);
  }
  items--;
  assert(items >= 0); // fails
  pthread_mutex_unlock(&consuming);
  return 0;
}
int main(void) {
  pthread_t t;
  for (;;) {
    if (__VERIFIER_nondet_int()) pthread_create(&t, 0, producer, 0);
    else pthread_create(&t, 0, consumer, 0);
  }
}
