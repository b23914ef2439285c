// POSIX pthread_key_delete: a deleted key frees its place, and glibc allows 1024 keys at once.
// heddle:
#include <assert.h>
#include <pthread.h>

int main(void) {
  for (int i = 0; i < 200; i++) {
    pthread_key_t key;
    int status = pthread_key_create(&key, 0);
    assert(status == 0); // holds
    pthread_key_delete(key);
  }
}
