#include "os.h"

static os_mutex_t latest_lock;
static char *latest;
static unsigned samples, dropped;

static void sensor(void *unused) {
  for (;;) {
    char *reading = os_alloc(1);
    *reading = 'x';
    os_mutex_take(latest_lock, OS_FOREVER);
    os_free(latest);
    latest = reading;
    os_mutex_give(latest_lock);

    os_enter_critical();
    samples++;
    dropped = 0; // A race
    os_exit_critical();
    os_delay(10);
  }
}

static void logger(void *unused) {
  for (;;) {
    if (!os_mutex_take(latest_lock, 5)) {
      dropped++; // A race
      continue;
    }
    if (latest) os_uart_write(latest, 1);
    os_mutex_give(latest_lock);

    os_enter_critical();
    samples = 0;
    os_exit_critical();
  }
}

int main(void) {
  latest_lock = os_mutex_create();
  os_task_create(sensor, "sensor", NULL, 2);
  os_task_create(logger, "logger", NULL, 1);
  os_start();
}
