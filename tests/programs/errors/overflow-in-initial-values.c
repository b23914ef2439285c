// heddle: --property overflow
#include <limits.h>
#define MASK(n) ((n) == 32 ? ~0 : (1 << (n)) - 1)

int sum = INT_MAX + 1; // fails
const struct { const char *name; long size; } table[] = {
    {"small; fits", 1024 * 1024},
    {"large", 65536 * 65536}, // fails
    {"shifted", 1 << 40}, // fails
    {"all", MASK(32)}, // holds?
};
int skipped = 0 ? INT_MAX + 1 : 0; enum { TOP = 1 << 31 };

int main(int argc, char **argv) {
  static int product = INT_MAX * 2; // fails
  int pair[] = {1, -INT_MIN}; // fails
  if (0) argc = INT_MAX + 1;
  return (sum ^ product ^ pair[0] ^ skipped) & (argc - 1); // holds
}
