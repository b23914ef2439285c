#include <assert.h>

int main(int argc, char **argv) {
  assert(argc >= 1); // holds
  assert(argv[0] == 0); // fails
}
