// heddle: --engine bounded -- -DCOPY
// heddle: --engine bounded
#include <assert.h>
#include <pthread.h>
#include <string.h>
struct pair { int a, b; } shared, ones = {-1, -1};

void *set(void *_) {
#ifdef COPY
  shared = ones;
#else
  memset(&shared, -1, sizeof shared);
#endif
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, set, 0);
  if (shared.b) assert(shared.a); // fails?
}
