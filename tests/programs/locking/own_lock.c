// A thread may take a lock that it holds only if that is certainly recursive or error-checking.
// heddle: --property lock-order --engine modular
#include <pthread.h>
#include <stdlib.h>
int __VERIFIER_nondet_int(void);

pthread_mutex_t always, sometimes, checking, leaked, slots[4];
pthread_mutex_t lazy;
pthread_once_t once, ready;
static void set_up(pthread_mutex_t *mutex, int kind) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, kind);
  pthread_mutex_init(mutex, &attributes);
}
static void prepare(void) { set_up(&lazy, PTHREAD_MUTEX_RECURSIVE); }
static void again(void) { pthread_once(&once, again); } // fails
static int find(int key) {
  pthread_mutex_lock(&leaked); // fails
  if (key < 0)
    return -1;
  pthread_mutex_unlock(&leaked);
  return key;
}
static void descend(int depth) {
  pthread_mutex_lock(&always); // holds
  if (depth)
    descend(depth - 1);
  pthread_mutex_unlock(&always);
}
void *work(void *_) {
  switch (__VERIFIER_nondet_int()) {
  case 0:
    descend(__VERIFIER_nondet_int());
    break;
  case 1:
    pthread_mutex_lock(&sometimes);
    pthread_mutex_lock(&sometimes); // fails
    break;
  case 2:
    pthread_mutex_lock(&checking);
    pthread_mutex_lock(&checking); // holds
    break;
  case 3:
    again();
    break;
  case 4:
    pthread_mutex_lock(&slots[0]);
    pthread_mutex_unlock(&slots[__VERIFIER_nondet_int() & 3]);
    pthread_mutex_lock(&slots[0]); // fails
    break;
  case 5:
    pthread_once(&ready, prepare);
    pthread_mutex_lock(&lazy);
    pthread_mutex_lock(&lazy); // holds
    break;
  default:
    find(__VERIFIER_nondet_int());
    find(1);
  }
  return 0;
}
int main(void) {
  pthread_t t;
  set_up(&always, PTHREAD_MUTEX_RECURSIVE);
  set_up(&checking, PTHREAD_MUTEX_ERRORCHECK);
  if (__VERIFIER_nondet_int())
    set_up(&sometimes, PTHREAD_MUTEX_RECURSIVE);
  while (__VERIFIER_nondet_int())
    pthread_create(&t, 0, work, 0);
}
