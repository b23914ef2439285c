// heddle: --engine modular
// A join hands over the thread's stores and its result, in unrolled loops too.
#include <assert.h>
#include <pthread.h>

int slots[3], last;
_Thread_local int mine = 1;
void *fill(void *index) {
  assert(mine == 1); // holds
  mine = 2;
  slots[(long)index] = 5;
  last = (long)index;
  return index;
}
int main(void) {
  pthread_t threads[3];
  for (long i = 0; i < 3; i++) pthread_create(&threads[i], 0, fill, (void *)i);
  assert(slots[1] == 5); // fails
  for (long i = 0; i < 3; i++) {
    void *result;
    pthread_join(threads[i], &result);
    assert((long)result == i); // holds
  }
  assert(slots[0] + slots[1] + slots[2] == 15); // holds
  assert(mine == 1); // holds
  assert(last == 2); // fails
}
