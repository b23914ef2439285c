// What joined threads have read, taken together.
// heddle: --engine modular --property assert,race --memory-model sc
// heddle: --engine modular --property assert,race --memory-model tso
// heddle: --engine modular --property assert,race --memory-model rc11
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

atomic_int x, y, u, v, p, q;
int rx, ry, ru, rv, p1, q1, q2, p2;

void *left(void *arg) {
  atomic_store_explicit(&x, 1, memory_order_release);
  ry = atomic_load_explicit(&y, memory_order_acquire);
  return 0;
}

void *right(void *arg) {
  atomic_store_explicit(&y, 1, memory_order_release);
  rx = atomic_load_explicit(&x, memory_order_acquire);
  return 0;
}

void *fenced_left(void *arg) {
  atomic_store_explicit(&u, 1, memory_order_relaxed);
  atomic_thread_fence(memory_order_seq_cst);
  rv = atomic_load_explicit(&v, memory_order_relaxed);
  return 0;
}

void *fenced_right(void *arg) {
  atomic_store(&v, 1);
  ru = atomic_load(&u);
  return 0;
}

void *set(void *flag) {
  atomic_store_explicit((atomic_int *)flag, 1, memory_order_release);
  return 0;
}

void *forwards(void *arg) {
  p1 = atomic_load_explicit(&p, memory_order_acquire);
  q1 = atomic_load_explicit(&q, memory_order_acquire);
  return 0;
}

void *backwards(void *arg) {
  q2 = atomic_load_explicit(&q, memory_order_acquire);
  p2 = atomic_load_explicit(&p, memory_order_acquire);
  return 0;
}

int main(void) {
  pthread_t t[8];
  pthread_create(&t[0], 0, left, 0);
  pthread_create(&t[1], 0, right, 0);
  pthread_create(&t[2], 0, fenced_left, 0);
  pthread_create(&t[3], 0, fenced_right, 0);
  pthread_create(&t[4], 0, set, &p);
  pthread_create(&t[5], 0, set, &q);
  pthread_create(&t[6], 0, forwards, 0);
  pthread_create(&t[7], 0, backwards, 0);
  for (int i = 0; i < 8; i++)
    pthread_join(t[i], 0);
  assert(ru || rv);                 // holds
  assert(!(p1 && !q1 && q2 && !p2)); // holds(sc,tso) fails(rc11)
  assert(rx || ry);                 // holds(sc) fails(tso,rc11)
}
