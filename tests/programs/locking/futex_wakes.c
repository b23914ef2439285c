// A futex wait ends only if the wake comes after the store, whatever passes the operation.
// heddle: --property deadlock
#include <linux/futex.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

atomic_int early, late;
static void futex(atomic_int *word, int operation, int value) {
  syscall(SYS_futex, word, operation, value, NULL, NULL, 0); // fails
}
void *work(void *_) {
  late = 1;
  syscall(SYS_futex, &late, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
  futex(&early, FUTEX_WAKE_PRIVATE, 1);
  early = 1;
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  while (!late)
    syscall(SYS_futex, &late, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0); // holds
  while (!early)
    futex(&early, FUTEX_WAIT_PRIVATE, 0);
}
