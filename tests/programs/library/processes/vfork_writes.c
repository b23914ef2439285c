// The parent sees what the child of `vfork` wrote.
#include <assert.h>
#include <unistd.h>
volatile int failed;

int main(void) {
  if (vfork() == 0) {
    execl("/bin/true", "true", (char *)0);
    failed = 1;
    _exit(127);
  }
  assert(!failed); // fails?
}
