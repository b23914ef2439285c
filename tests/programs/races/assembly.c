// heddle: --property race -- --target=x86_64-linux-gnu
// An increment is atomic only with a lock prefix.
int pthread_create(unsigned long *, void *, void *(*)(void *), void *);

int locked, unlocked;
void *count(void *arg) {
  __asm__ volatile("lock; incl %0" : "+m"(locked)); // holds
  __asm__ volatile("incl %0" : "+m"(unlocked)); // fails
  return 0;
}
int main(void) {
  unsigned long thread;
  pthread_create(&thread, 0, count, 0);
  count(0);
}
