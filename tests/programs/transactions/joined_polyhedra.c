// A join of polyhedra covers its operands, though their order may not show it.
// heddle: --engine transactions --domain polyhedra --property assert,race,overflow,bounds,null,division
typedef unsigned long pthread_t;
typedef struct { int size; pthread_t handles[4]; } pool_t;
int __VERIFIER_nondet_int(void);
void __VERIFIER_assume(int);
#define input(low, high) ({ int in = __VERIFIER_nondet_int(); __VERIFIER_assume((in >= low) & (in <= high)); in; })
int pthread_create(pthread_t *, void *, void *(*)(void *), void *);
int cells[4];
pthread_t t3;
void *stray(void *arg) {
  return 0;
}
void *member(void *arg) {
  cells[(long)arg]++; // holds?
  if (!arg) {
    pthread_create(&t3, 0, stray, 0);
  }
  return 0;
}
int main(void) {
  pool_t pool = {input(1, 2)};
  for (long i = 0; i < pool.size; i++) {
    pthread_create(&pool.handles[i], 0, member, (void *)i);
  }
  return 0;
}
