// POSIX getopt: it returns -1, '?' or one of the option characters.
// heddle:
#include <assert.h>
#include <unistd.h>

int main(int argc, char **argv) {
  int option;
  while ((option = getopt(argc, argv, "vn:")) != -1)
    assert(option == 'v' || option == 'n' || option == '?'); // holds
}
