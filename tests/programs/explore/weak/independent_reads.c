// heddle: --engine explore --memory-model sc
// heddle: --engine explore --memory-model tso
// heddle: --engine explore --memory-model rc11
// Two readers agree on the order of two stores on x86, and in C11 only if all is seq_cst.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#define LOAD(x, order) atomic_load_explicit(&x, memory_order_##order)
#define STORE(x, v, order) atomic_store_explicit(&x, v, memory_order_##order)
atomic_int x, y;
int strong[2], weak;
void *set_x(void *_) {
  x = 1;
  return 0;
}
void *set_y(void *_) {
  y = 1;
  return 0;
}
void *x_first(void *_) {
  strong[0] = x && !y;
  return 0;
}
void *y_first(void *_) {
  strong[1] = y && !x;
  return 0;
}
void *y_first_weakly(void *_) {
  weak = LOAD(y, acquire) && !LOAD(x, acquire);
  return 0;
}
int main(void) {
  pthread_t t[5];
  pthread_create(&t[0], 0, set_x, 0);
  pthread_create(&t[1], 0, set_y, 0);
  pthread_create(&t[2], 0, x_first, 0);
  pthread_create(&t[3], 0, y_first, 0);
  pthread_create(&t[4], 0, y_first_weakly, 0);
  for (int i = 0; i < 5; i++) pthread_join(t[i], 0);
  assert(!(strong[0] && strong[1])); // holds
  assert(!(strong[0] && weak)); // holds(sc,tso) fails(rc11)
}
