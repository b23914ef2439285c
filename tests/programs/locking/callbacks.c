// A function with no body may call back at once, and a callback may keep a lock.
// heddle: --property lock-order --engine modular
#include <pthread.h>

void visit(void (*)(void));
pthread_mutex_t outer, inner, kept;
static void balanced(void) {
  pthread_mutex_lock(&inner); // holds
  pthread_mutex_unlock(&inner);
}
static void nested(void) {
  pthread_mutex_lock(&outer); // fails
  pthread_mutex_unlock(&outer);
}
static void keeps(void) { pthread_mutex_trylock(&kept); }
int main(void) {
  pthread_mutex_lock(&outer); // holds
  visit(balanced);
  visit(nested);
  pthread_mutex_unlock(&outer);
  visit(keeps);
  pthread_mutex_lock(&kept); // fails
}
