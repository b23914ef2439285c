// getchar returns the character that ungetc pushed back.
// heddle:
#include <assert.h>
#include <stdio.h>

int main(void) {
  ungetc('a', stdin);
  int c = getchar();
  assert(c == 'a'); // holds
}
