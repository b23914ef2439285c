// Each thread initialises the shared mutex, which frees it while another holds it.
// heddle: --property race
#include <pthread.h>

static pthread_mutex_t m;
static int total;
static void *add(void *arg) {
  pthread_mutex_init(&m, 0);
  pthread_mutex_lock(&m);
  total++; // fails
  pthread_mutex_unlock(&m);
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, add, 0);
  pthread_create(&b, 0, add, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
}
