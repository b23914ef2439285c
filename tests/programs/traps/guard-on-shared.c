// heddle: --engine auto
// heddle: --engine modular
// A test on a shared variable says nothing about the next load of it.
#include <assert.h>
#include <pthread.h>

int x = 1;
void *writer(void *_) { x = 0; return 0; }
void *reader(void *_) {
  if (x > 0)
    assert(x > 0); // fails
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, writer, 0);
  pthread_create(&b, 0, reader, 0);
  return 0;
}
