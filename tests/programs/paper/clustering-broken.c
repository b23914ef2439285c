// heddle: --engine modular --domain interval
// heddle: --engine modular --domain octagon
// heddle: --engine auto
// The first flag says nothing of the second variable.
#include <assert.h>
#include <pthread.h>

int left, right, left_ready;
void *writer(void *_) { left = 1; left_ready = 1; right = -1; return 0; }
void *reader(void *_) {
  if (left_ready) assert(left == 1); // holds
  if (left_ready) assert(right == -1); // fails
  assert(right >= 0); // fails
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, writer, 0);
  pthread_create(&b, 0, reader, 0);
}
