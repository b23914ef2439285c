// POSIX tsearch: the tree keeps the key's pointer, and tfind hands it back.
// heddle:
#include <assert.h>
#include <search.h>

struct item { int key, hits; } item = {1, 0};
int compare(const void *a, const void *b) {
  return ((const struct item *)a)->key - ((const struct item *)b)->key;
}
int main(void) {
  void *root = 0;
  if (!tsearch(&item, &root, compare)) return 1;
  item.hits = 0;
  struct item probe = {1, 0}, **found = tfind(&probe, &root, compare);
  if (found) (*found)->hits = 1;
  assert(item.hits == 0); // fails
}
