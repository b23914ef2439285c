// A stream that could not be opened is written to.
// heddle: --property null
#include <stdio.h>

int main(void) {
  FILE *log = fopen("no/such/folder/log", "w");
  fputs("started\n", log); // fails
}
