// heddle: --engine explore
#include <assert.h>
#include <stdio.h>
#include <string.h>

int main(void) {
  char text[] = ",a,,bc", word[4], letter, *rest;
  assert(strtok_r(text, ",", &rest) == text + 1 && !text[2]); // holds
  assert(strtok_r(NULL, ",", &rest) == text + 4); // holds
  assert(!strtok_r(NULL, ",", &rest) && !strtok_r(NULL, ",", &rest)); // holds

  int a = 0;
  short b = 0;
  assert(sscanf(" -12: +7 words", "%d:%hd %3s%c", &a, &b, word, &letter) == 4); // holds
  assert(a == -12 && b == 7 && !strcmp(word, "wor") && letter == 'd'); // holds
  assert(sscanf("  ", "%d", &a) == EOF && sscanf("", "x%d", &a) == EOF); // holds
  assert(sscanf("x", "%d", &a) == 0 && sscanf("y1", "x%d", &a) == 0 && a == -12); // holds
  assert(sscanf("5", "%d %hd", &a, &b) == 1 && a == 5 && b == 7); // holds
}
