// heddle: --engine bounded --property race
#include <pthread.h>
int table[4], count, past = 4;

void *work(void *_) {
  count += table[past]; // fails?
  return 0;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  count = 1; // fails?
  pthread_join(t, 0);
}
