#include <assert.h>
#include <stdio.h>

int main(void) {
  int first = 0, second = 0;
  int count = scanf("%d %d", &first, &second);
  assert(count == 2 || second == 0); // holds
  assert(first != 41); // fails
}
