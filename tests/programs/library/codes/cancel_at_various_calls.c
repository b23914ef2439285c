// A thread may be cancelled in getchar, nanosleep, poll, pause or puts.
// heddle:
#include <assert.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static atomic_int inside;
static void *work(void *arg) {
  struct timespec second = {1};
  inside = 1;
  switch ((long)arg) {
  case 0: getchar(); break;
  case 1: nanosleep(&second, 0); break;
  case 2: poll(0, 0, 1000); break;
  case 3: pause(); break;
  case 4: puts("x"); break;
  }
  inside = 0;
  return 0;
}
int main(void) {
  long k = rand() % 5;
  pthread_t t;
  pthread_create(&t, 0, work, (void *)k);
  pthread_cancel(t);
  pthread_join(t, 0);
  if (k == 0) assert(!inside); // fails
  if (k == 1) assert(!inside); // fails
  if (k == 2) assert(!inside); // fails
  if (k == 3) assert(!inside); // fails
  if (k == 4) assert(!inside); // fails
}
