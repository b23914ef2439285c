// C11 7.22.3.5: realloc may return the address that the block already had.
// heddle:
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>

int main(void) {
  char *text = malloc(16);
  uintptr_t before = (uintptr_t)text;
  text = realloc(text, 20);
  assert((uintptr_t)text != before); // fails
  free(text);
}
