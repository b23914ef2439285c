// POSIX pthread_atfork: the handlers run at a fork, and not before one.
// heddle:
#include <assert.h>
#include <pthread.h>
#include <unistd.h>

int prepared;
void prepare(void) { prepared++; }
int main(void) {
  if (pthread_atfork(prepare, 0, 0) != 0) return 1;
  assert(prepared == 0); // holds
  if (fork() == 0) _exit(0);
  assert(prepared == 0); // fails
}
