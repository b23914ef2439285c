// A region fails if another thread's access falls between two of its own and conflicts with both.
// heddle: --engine explore --property atomicity
#include <pthread.h>
void heddle_region_begin(void), heddle_region_end(void);

pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
int balance, limit;
void *deposit(void *_) {
  heddle_region_begin(); // holds
  pthread_mutex_lock(&m);
  balance += limit + limit;
  pthread_mutex_unlock(&m);
  heddle_region_end();
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, deposit, 0);
  heddle_region_begin(); // fails
  pthread_mutex_lock(&m);
  int seen = balance + limit;
  pthread_mutex_unlock(&m);
  pthread_mutex_lock(&m);
  balance = seen - 1;
  pthread_mutex_unlock(&m);
  heddle_region_end();
}
