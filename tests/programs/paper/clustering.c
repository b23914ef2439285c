// heddle: --engine modular --domain interval
// heddle: --engine modular --domain octagon
// heddle: --engine modular --interference constrained
// After Figure 10 of Kusano and Wang: two checks that share no load, each with its own flag.
#include <assert.h>
#include <pthread.h>

int left, right, left_ready, right_ready;
void *writer(void *_) { left = 1; left_ready = 1; right = 1; right_ready = 1; return 0; }
void *reader(void *_) {
  assert(left >= 0); // holds
  assert(right >= 0); // holds
  if (left_ready) assert(left == 1); // holds
  if (right_ready) assert(right == 1); // holds
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, writer, 0);
  pthread_create(&b, 0, reader, 0);
}
