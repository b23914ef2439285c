// What all cases may use, both natively and under Heddle.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <search.h>
#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

// An object in which any byte that the library writes shows.
#define FILLER 0x55
#define BLANK(type, name) __typeof__(type) name; memset(&name, FILLER, sizeof name)

static int sign(long value) { return (value > 0) - (value < 0); }
static long offset(const void *at, const void *start) { return at ? (char *)at - (char *)start : -1; }
static long bits(double value) {
  long result;
  memcpy(&result, &value, sizeof result);
  return value == value ? result : -1;
}
static long digest(const void *start, size_t size) {
  unsigned long hash = 0;
  for (size_t at = 0; at < size; at++) hash = hash * 257 + ((const unsigned char *)start)[at];
  return hash;
}
static int ascending(const void *a, const void *b) { return sign((long)*(int *)a - *(int *)b); }
static int print_list(char *to, size_t size, const char *format, ...) {
  va_list list;
  va_start(list, format);
  int length = vsnprintf(to, size, format, list);
  va_end(list);
  return length;
}
static int scan_list(const char *from, const char *format, ...) {
  va_list list;
  va_start(list, format);
  int count = vsscanf(from, format, list);
  va_end(list);
  return count;
}
static int *dangling(void) {
  int local = 1, *volatile address = &local;
  return address;
}

// Threads
static int calls;
static void count(void) { calls++; }
static void add(void *amount) { calls += (long)amount; }
static void *echo(void *arg) { return arg; }
static int echo_int(void *arg) { return (long)arg; }
static void *leave(void *arg) { pthread_exit(arg); }
static void *clean_up(void *arg) {
  pthread_cleanup_push(add, (void *)10);
  if ((long)arg == 2) pthread_exit(arg);
  pthread_cleanup_pop((long)arg);
  return 0;
}
static void *set_key(void *key) { return (void *)(long)pthread_setspecific(*(pthread_key_t *)key, (void *)7); }
static void *try_mutex(void *lock) {
  long status = pthread_mutex_trylock(lock);
  return (void *)(status ? status : pthread_mutex_unlock(lock));
}
static void *unlock_mutex(void *lock) { return (void *)(long)pthread_mutex_unlock(lock); }
static void *try_reading(void *lock) {
  long status = pthread_rwlock_tryrdlock(lock);
  return (void *)(status ? status : pthread_rwlock_unlock(lock));
}
static void *try_writing(void *lock) {
  long status = pthread_rwlock_trywrlock(lock);
  return (void *)(status ? status : pthread_rwlock_unlock(lock));
}
static void *try_stream(void *stream) {
  long status = ftrylockfile(stream);
  if (!status) funlockfile(stream);
  return (void *)(long)(status != 0);
}
static void *post(void *semaphore) { return (void *)(long)sem_post(semaphore); }
static void *meet(void *barrier) { return (void *)(long)pthread_barrier_wait(barrier); }
static void *is_blocked(void *number) {
  sigset_t mask;
  pthread_sigmask(SIG_BLOCK, 0, &mask);
  return (void *)(long)sigismember(&mask, (long)number);
}
static long in_thread(void *(*start)(void *), void *arg) {
  pthread_t thread;
  void *result;
  pthread_create(&thread, 0, start, arg);
  pthread_join(thread, &result);
  return (long)result;
}

// Signals
static volatile sig_atomic_t caught, last_signal;
static sigjmp_buf recovery;
static void on_signal(int number) { caught++, last_signal = number; }
static void on_signal_with_info(int number, siginfo_t *info, void *context) { on_signal(info->si_signo); }
static void on_signal_set_errno(int number) { errno = EDOM; }
static void on_signal_jump(int number) { siglongjmp(recovery, number); }
static void on_signal_note_mask(int number) { caught = 1 + (long)is_blocked((void *)SIGUSR1); }

// Expressions
struct record { signed char a; unsigned b : 5; int c : 11; long d; short e[4]; int *p; };
union overlay { unsigned long whole; unsigned char bytes[8]; unsigned short halves[4]; };
static volatile unsigned seed = 12345;
static int table[8] = {3, -1, 4, -1, 5, -9, 2, 6};
static struct record r = {1, 2, -3, 4, {5, 6, 7, 8}, table + 1}, s = {.p = table};
static union overlay u;
static unsigned long sum;
static void mix(unsigned long value) { sum = (sum ^ value) * 1099511628211u + (sum >> 29); }
static struct record turn(struct record x, int by) { x.c += by; x.d ^= x.a; return x; }
static unsigned wide(unsigned long x, long y) { return (unsigned __int128)x * y >> 61; }
__attribute__((noinline)) static long distance(int *a, int *b) { return a - b; }
static long tame(long double x) { return x > -1e15 && x < 1e15 ? x * 64 : 0; }

