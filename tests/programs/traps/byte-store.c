// heddle: --engine auto
// heddle: --engine modular
// A store of one byte changes the int around it.
#include <assert.h>
#include <pthread.h>

int x;
void *writer(void *_) { ((char *)&x)[1] = 1; return 0; }
void *reader(void *_) {
  assert(x < 256); // fails
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, writer, 0);
  pthread_create(&b, 0, reader, 0);
  return 0;
}
