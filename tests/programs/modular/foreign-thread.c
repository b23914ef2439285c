// heddle: --engine modular
// heddle: --engine transactions
// A thread with no source may write what its argument reaches, again and again, and nothing else.
#include <assert.h>
#include <pthread.h>

void *serve(void *);
int handed, kept, *link = &handed;
int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, serve, &link);
  int first = handed;
  assert(kept == 0); // holds
  if (first == 1) assert(handed == 1); // fails?
  pthread_join(thread, 0);
  handed = 2;
  assert(handed == 2); // holds
}
