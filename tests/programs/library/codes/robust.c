// The next to lock a robust mutex is told that its holder ended.
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
pthread_mutex_t lock;

static void *leave(void *unused) {
  pthread_mutex_lock(&lock);
  return 0;
}

int main(void) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
  pthread_mutex_init(&lock, &attributes);
  pthread_t thread;
  pthread_create(&thread, 0, leave, 0);
  pthread_join(thread, 0);
  assert(pthread_mutex_lock(&lock) == EOWNERDEAD); // holds
  int repairs = rand() & 1;
  if (repairs) pthread_mutex_consistent(&lock);
  pthread_mutex_unlock(&lock);
  int status = pthread_mutex_lock(&lock);
  assert(status == (repairs ? 0 : ENOTRECOVERABLE)); // holds
  assert(status == 0); // fails
}
