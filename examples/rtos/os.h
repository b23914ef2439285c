/* The interface of a small real-time kernel, whose source is not at hand. */
#include <stddef.h>
#include <stdint.h>

typedef struct os_mutex *os_mutex_t;
#define OS_FOREVER UINT32_MAX

void os_task_create(void (*task)(void *), const char *name, void *arg, int priority);
void os_start(void);
void os_delay(uint32_t ticks);

os_mutex_t os_mutex_create(void);
/* Returns 1 if the mutex was taken within the time, and otherwise 0. */
int os_mutex_take(os_mutex_t mutex, uint32_t ticks);
void os_mutex_give(os_mutex_t mutex);

/* These nest. */
void os_enter_critical(void);
void os_exit_critical(void);

void *os_alloc(size_t size);
void os_free(void *block);

void os_uart_write(const char *bytes, size_t count);
