// A thread that ends runs its cleanup handlers and then its key destructors.
#include <assert.h>
#include <pthread.h>

pthread_key_t key;
volatile int order;

static void note(void *digit) { order = order * 10 + (int)(long)digit; }

static void *worker(void *arg) {
  pthread_setspecific(key, (void *)4);
  pthread_cleanup_push(note, (void *)3);
  pthread_cleanup_push(note, (void *)1);
  pthread_cleanup_pop(1);
  pthread_cleanup_push(note, (void *)2);
  pthread_exit(arg);
  pthread_cleanup_pop(0);
  pthread_cleanup_pop(0);
}

int main(void) {
  pthread_t thread;
  pthread_key_create(&key, note);
  pthread_create(&thread, 0, worker, 0);
  pthread_join(thread, 0);
  assert(pthread_getspecific(key) == 0); // holds
  assert(order == 1234); // holds
  assert(order == 1); // fails
}
