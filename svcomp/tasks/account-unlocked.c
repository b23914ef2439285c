// Two threads withdraw with no lock, and both may pass the test.
#include <assert.h>
#include <pthread.h>

extern int __VERIFIER_nondet_int(void);
void reach_error(void) { assert(0); }

int balance = 100;

void *withdraw(void *arg) {
  int amount = __VERIFIER_nondet_int();
  if (amount > 0 && amount <= balance)
    balance -= amount;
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
