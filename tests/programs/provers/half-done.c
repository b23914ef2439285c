// Another thread may see a fill half done, even within one scalar.
// heddle: --engine modular
// heddle: --engine transactions
// heddle: --engine dataflow
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct { int first, gap[100], last; } pair;
unsigned word;
void *fill(void *arg) {
  memset(&pair, 1, sizeof pair);
  memset(&word, 0xff, sizeof word);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, fill, 0);
  unsigned seen = word;
  if (rand()) assert(seen == 0 || seen == ~0u); // fails
  if (pair.first && rand()) assert(pair.last); // fails
}
