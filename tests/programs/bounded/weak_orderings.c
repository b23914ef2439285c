// heddle: --engine bounded --memory-model sc
// heddle: --engine bounded --memory-model tso
// heddle: --engine bounded --memory-model rc11
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#define GET(x, order) atomic_load_explicit(&x, memory_order_##order)
#define SET(x, order) atomic_store_explicit(&x, 1, memory_order_##order)
atomic_int data, loose, published, x, y, p, q;
int saw_y, saw_q;

void *other(void *arg) {
  SET(data, relaxed);
  SET(loose, relaxed);
  SET(published, release);
  SET(x, release);
  saw_y = GET(y, acquire);
  SET(p, relaxed);
  atomic_thread_fence(memory_order_seq_cst);
  saw_q = GET(q, relaxed);
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, other, 0);
  int stale = GET(loose, relaxed) && !GET(data, relaxed);
  if (GET(published, acquire)) assert(GET(data, relaxed)); // holds
  SET(y, release);
  int saw_x = GET(x, acquire);
  SET(q, relaxed);
  atomic_thread_fence(memory_order_seq_cst);
  int saw_p = GET(p, relaxed);
  pthread_join(t, 0);
  assert(saw_p || saw_q); // holds
  assert(!stale);         // holds(sc,tso) fails(rc11)
  assert(saw_x || saw_y); // holds(sc) fails(tso,rc11)
}
