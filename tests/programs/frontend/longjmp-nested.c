// A buffer may be saved and restored, and a function that jumps is no signal handler just because
// it has the type of one.
// heddle: -- -DHANDLER
// heddle: --property assert,bounds,null
#include <assert.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>

static jmp_buf handler;
static int caught;
static volatile sig_atomic_t stop;

static void on_signal(int number) { stop = 1; }
static void throw(int code) {
  if (code) longjmp(handler, code);
}
static void (*volatile fatal)(int) = throw;

static int try(int code) {
  jmp_buf outer;
  memcpy(outer, handler, sizeof outer);
  int result = setjmp(handler);
  if (result == 0) fatal(code);
  memcpy(handler, outer, sizeof outer);
  if (result) {
    caught++;
    fatal(result - 1);
  }
  return result;
}

int main(void) {
#ifdef HANDLER
  struct sigaction action = {.sa_handler = on_signal};
  sigaction(SIGINT, &action, 0);
#endif
  int result = setjmp(handler);
  if (result) {
#ifndef HANDLER
    assert(result == 2 && caught == 2); // holds
#endif
    assert(caught == 1); // fails
    return 0;
  }
  try(0);
  try(1);
  try(3);
}
