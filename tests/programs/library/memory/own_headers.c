// A program's own types of synchronisation objects may be smaller than glibc's.
// heddle: --property assert,bounds
typedef int pthread_mutex_t;
int pthread_mutex_init(pthread_mutex_t *, void *), pthread_mutex_lock(pthread_mutex_t *);
void assert(int);
struct { pthread_mutex_t lock; int value; } shared = {0, 7};

int main(void) {
  pthread_mutex_init(&shared.lock, 0);
  pthread_mutex_lock(&shared.lock);
  assert(shared.value == 7); // holds
  assert(shared.value == 0); // fails
}
