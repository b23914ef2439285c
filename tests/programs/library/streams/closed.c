// A closed stream is gone, and so is a string that was freed before a `va_list` led to it.
// heddle: --property bounds
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static void note(const char *format, ...) {
  va_list list;
  va_start(list, format);
  vfprintf(stderr, format, list); // fails
  va_end(list);
}

int main(void) {
  char *name = calloc(4, 1);
  FILE *log = fopen("run.log", "w");
  if (!log) return 1;
  fclose(log);
  free(name);
  if (rand()) return fputc('x', log); // fails
  note("%*d %Lf %lld %s", 3, 1, 1.0L, 2LL, name);
}
