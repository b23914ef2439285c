// heddle: --engine modular --property race
// heddle: --property race
// A lock in the structure that it guards, or at the same index of another array.
#include <pthread.h>

unsigned __VERIFIER_nondet_uint(void);
struct account { pthread_mutex_t lock; int balance, visits; } accounts[100];
pthread_mutex_t locks[100];
int counts[100];
void *worker(void *_) {
  struct account *mine = &accounts[__VERIFIER_nondet_uint() % 100];
  struct account *other = &accounts[__VERIFIER_nondet_uint() % 100];
  pthread_mutex_lock(&mine->lock);
  mine->balance = 1; // holds
  other->visits = 1; // fails
  pthread_mutex_unlock(&mine->lock);
  unsigned i = __VERIFIER_nondet_uint() % 100;
  pthread_mutex_lock(&locks[i]);
  counts[i] = 1; // holds
  pthread_mutex_unlock(&locks[i]);
  return 0;
}
int main(void) {
  pthread_t t;
  while (__VERIFIER_nondet_uint()) pthread_create(&t, 0, worker, 0);
  pthread_mutex_lock(&locks[3]);
  counts[3] = 2; // holds
  pthread_mutex_unlock(&locks[3]);
}
