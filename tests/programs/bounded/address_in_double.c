// heddle: --engine bounded
#include <assert.h>
#include <stdint.h>
int called;
void call(void) { called = 1; }

int main(void) {
  volatile double number = (uintptr_t)call;
  if (number > 0) ((void (*)(void))(uintptr_t)number)();
  assert(!called); // fails?
}
