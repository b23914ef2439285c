// heddle: --engine transactions --property race
// heddle: --property race
// A page is released below the limit too, while the allocator may be writing.
#include <pthread.h>

enum { LIMIT = 100000 };
int __VERIFIER_nondet_int(void);
pthread_mutex_t pool = PTHREAD_MUTEX_INITIALIZER, counter = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t freed = PTHREAD_COND_INITIALIZER;
int pages, last_page;
void *allocate(void *_) {
  while (__VERIFIER_nondet_int()) {
    pthread_mutex_lock(&pool);
    while (pages >= LIMIT) pthread_cond_wait(&freed, &pool);
    pthread_mutex_unlock(&pool);
    pthread_mutex_lock(&counter);
    last_page = 1; // fails
    pthread_mutex_unlock(&counter);
    pthread_mutex_lock(&pool);
    pages++;
    pthread_mutex_unlock(&pool);
  }
  return 0;
}
void *release(void *_) {
  while (__VERIFIER_nondet_int()) {
    pthread_mutex_lock(&pool);
    if (pages == 2) {
      last_page = 2; // fails
      pages--;
      pthread_cond_signal(&freed);
    } else if (pages > 0) {
      pages--;
    }
    pthread_mutex_unlock(&pool);
  }
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, allocate, 0);
  pthread_create(&b, 0, release, 0);
}
