// Runs the manual's example, in which one access to `dropped` is outside the critical section.
// heddle: --property race --models ../../../../examples/rtos/models.toml
#define main example
#include "../../../../examples/rtos/logger.c"
#undef main

static void observer(void *unused) {
  os_enter_critical();
  unsigned seen = samples; // holds
  seen += dropped; // fails
  os_exit_critical();
}

int main(void) {
  os_task_create(observer, "observer", NULL, 0);
  return example();
}
