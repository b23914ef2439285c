// heddle: --engine bounded
// Every run leaves the array before the second assertion, though most of its accesses are valid.
#include <assert.h>
#include <stdlib.h>

int main(void) {
  int n = rand() % 3 + 1, *cells = malloc(n * sizeof *cells), i;
  for (i = 0; i <= n; i++) {
    assert(i < 4); // holds
    cells[i] = i;
  }
  assert(i == n); // fails?
}
