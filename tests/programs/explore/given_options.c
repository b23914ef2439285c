// heddle: --engine explore --timeout 1 --args=first --env MODE=slow-and-steady
#include <assert.h>
#include <stdlib.h>
#include <string.h>
int main(int argc, char **argv) {
  const char *mode = getenv("MODE");
  unsigned hash = 0;
  for (int i = 0; mode && mode[i]; i++) hash = 31 * hash + mode[i];
  for (int i = 0; argc == 2 && argv[1][i]; i++) hash = 31 * hash + argv[1][i];
  assert(hash != 3201695516u); // fails
}
