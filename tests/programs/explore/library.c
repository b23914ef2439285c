// Common library functions are run exactly.
// heddle: --engine explore 
#include <assert.h>
#include <stdlib.h>

#include <ctype.h>
#include <stdio.h>
#include <string.h>
int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }
int main(void) {
  char text[32], *end;
  int sorted[] = {2, 3, 5, 7, 11}, key = 7;
  int length = snprintf(text, sizeof text, "%+05d|%-3s|%#x", 42, "a", 255);
  char *copy = strdup(text);
  int right = length == 14 && !strcmp(copy, "+0042|a  |0xff") && atoi(copy) == 42;
  right = right && strtol(strrchr(copy, '|') + 1, &end, 0) == 255 && !*end && isdigit(text[1]);
  right = right && bsearch(&key, sorted, 5, sizeof key, compare) == &sorted[3];
  assert(!right); // fails
}
