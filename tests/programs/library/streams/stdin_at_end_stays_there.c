// getchar keeps returning EOF once the end of the input has been seen.
// heddle:
#include <assert.h>
#include <stdio.h>

int main(void) {
  if (getchar() != EOF || !feof(stdin)) return 0;
  assert(getchar() == EOF); // holds
}
