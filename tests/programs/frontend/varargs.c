// Variadic calls under each shape of va_list.
// heddle:
// heddle: -- -O2
// heddle: -- -m32
// heddle: -- --target=armv7-linux-gnueabihf
// heddle: -- --target=aarch64-linux-gnu
// heddle: -- --target=riscv64-linux-gnu
#include <stdarg.h>
extern void reach_error(void);

struct pair { int first, second; };
volatile int one = 1;

static long long total(const char *kinds, va_list list) {
  long long sum = 0;
  for (; *kinds; kinds++) {
    if (*kinds == 'i') sum += va_arg(list, int);
    if (*kinds == 'l') sum += va_arg(list, long long);
    if (*kinds == 'p') sum += *va_arg(list, int *);
    if (*kinds == 'd') sum += (int)va_arg(list, double);
    if (*kinds == 's') sum += va_arg(list, struct pair).second;
  }
  return sum;
}

static long long twice(const char *kinds, ...) {
  va_list list, copy;
  va_start(list, kinds);
  va_copy(copy, list);
  long long sum = total(kinds, list) + total(kinds, copy);
  va_end(copy);
  va_end(list);
  return sum;
}

int main(void) {
  int four = 4;
  long long (*indirect)(const char *, ...) = twice;
  if (twice("ips", one, &four, (struct pair){0, 16}) != 42) reach_error(); // holds
#ifndef __arm__
  if (twice("ild", one, 2LL, 8.0) != 22) reach_error(); // holds?
#endif
  if (indirect("i", one) + twice("") != 2) reach_error(); // holds
  if (twice("ii", one, one) == 4) reach_error(); // fails
}
