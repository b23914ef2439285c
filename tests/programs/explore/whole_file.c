// heddle: --engine explore --timeout 1
// A file is measured, read, and read again.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int main(void) {
  FILE *file = fopen("settings", "r");
  if (!file || fseek(file, 0, SEEK_END)) return 1;
  long size = ftell(file);
  rewind(file);
  char *text = calloc(size + 1, 1);
  if (size < 1 || fread(text, 1, size, file) != size) return 1;
  fseek(file, 0, SEEK_SET);
  assert(getc(file) == (unsigned char)text[0]); // holds?
  assert(!strstr(text, "workers")); // fails
}
