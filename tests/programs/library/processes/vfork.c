// A child of `vfork` that only starts a program leaves the parent's memory as it was.
#include <assert.h>
#include <unistd.h>
volatile int failed;

int main(void) {
  if (vfork() == 0) {
    execl("/bin/true", "true", (char *)0);
    _exit(127);
  }
  assert(!failed); // holds
}
