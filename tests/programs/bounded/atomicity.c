// heddle: --engine bounded --property atomicity
// heddle: --engine bounded --property atomicity --abstraction full --no-prune
#include <pthread.h>
extern void heddle_region_begin(void);
extern void heddle_region_end(void);
pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
int balance, watched, seen;

void *other(void *arg) {
  pthread_mutex_lock(&mutex);
  balance = 100;
  pthread_mutex_unlock(&mutex);
  seen = watched;
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, other, 0);

  heddle_region_begin(); // holds
  pthread_mutex_lock(&mutex);
  balance++;
  pthread_mutex_unlock(&mutex);
  heddle_region_end();

  heddle_region_begin(); // holds: a read between a read and a write can be serialised
  watched++;
  heddle_region_end();

  heddle_region_begin(); // fails
  pthread_mutex_lock(&mutex);
  int old = balance;
  pthread_mutex_unlock(&mutex);
  pthread_mutex_lock(&mutex);
  balance = old + 1;
  pthread_mutex_unlock(&mutex);
  heddle_region_end();
}
