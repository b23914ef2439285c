// A negative withdrawal is a deposit, which may overflow the balance.
#include <assert.h>
#include <pthread.h>

extern int __VERIFIER_nondet_int(void);
void reach_error(void) { assert(0); }

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int balance = 100;

void *withdraw(void *arg) {
  int amount = __VERIFIER_nondet_int();
  pthread_mutex_lock(&lock);
  if (amount <= balance)
    balance -= amount;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, withdraw, 0);
  pthread_create(&b, 0, withdraw, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  if (balance < 0)
    reach_error();
  return 0;
}
