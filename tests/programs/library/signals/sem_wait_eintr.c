// Linux signal(7): sem_wait fails with EINTR when a handler without SA_RESTART interrupts it.
// heddle:
#include <assert.h>
#include <semaphore.h>
#include <signal.h>
#include <unistd.h>

void on_alarm(int _) {}
int main(void) {
  sem_t never;
  sem_init(&never, 0, 0);
  struct sigaction action = {.sa_handler = on_alarm};
  sigaction(SIGALRM, &action, 0);
  ualarm(20000, 20000);
  int status = sem_wait(&never);
  assert(status == 0); // fails
}
