// glibc: a constructor is called with argc, argv and the environment, as main is.
// heddle:
#include <assert.h>

int early_count;
__attribute__((constructor)) static void remember(int argc, char **argv) {
  early_count = argc;
}
int main(int argc, char **argv) {
  assert(early_count == argc); // holds
}
