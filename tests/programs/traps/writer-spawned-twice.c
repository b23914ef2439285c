// heddle: --engine auto
// heddle: --engine modular
// Program order in one instance of a thread says nothing about another instance.
#include <assert.h>
#include <pthread.h>

int x, flag;
void *writer(void *_) { x = 4; x = 5; flag = 1; return 0; }
int main(void) {
  pthread_t t;
  for (int i = 0; i < 2; i++) pthread_create(&t, 0, writer, 0);
  if (flag) {
    assert(x >= 4); // holds
    assert(x == 5); // fails
  }
  return 0;
}
