// A loop's bound that no thread changes on one path may be changed on another.
// heddle: --engine modular --property race
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int size, count;

static void *idle(void *arg) { return arg; }

static void *resize(void *arg) {
  pthread_mutex_lock(&lock);
  size = 1;
  pthread_mutex_unlock(&lock);
  count = 1;
  return arg;
}

int main(void) {
  pthread_t t;
  if (getchar() == 'i')
    for (int i = 0; i < size; i++) pthread_create(&t, 0, idle, 0);
  else
    pthread_create(&t, 0, resize, 0);
  pthread_mutex_lock(&lock);
  int before = size;
  pthread_mutex_unlock(&lock);
  if (before) return 0;
  pthread_mutex_lock(&lock);
  int after = size;
  pthread_mutex_unlock(&lock);
  if (after) count = 2; // fails
}
