// A lock that is cleared while it is held excludes nothing. Clearing one earlier is harmless.
// heddle: --engine modular
// heddle: --engine transactions
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

pthread_mutex_t wiped, kept;
int x, y;
void *work(void *arg) {
  pthread_mutex_lock(&wiped);
  x = 1;
  x = 0;
  pthread_mutex_unlock(&wiped);
  pthread_mutex_lock(&kept);
  y = 1;
  y = 0;
  pthread_mutex_unlock(&kept);
  return 0;
}
int main(void) {
  pthread_t t;
  memset(&kept, 0, sizeof kept);
  pthread_create(&t, 0, work, 0);
  pthread_mutex_lock(&kept);
  assert(y == 0); // holds
  pthread_mutex_unlock(&kept);
  memset(&wiped, 0, sizeof wiped);
  pthread_mutex_lock(&wiped);
  assert(x == 0); // fails
}
