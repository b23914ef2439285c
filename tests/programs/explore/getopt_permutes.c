// heddle: --engine explore --timeout 1
// As in glibc, options may follow other arguments, be abbreviated, or lack their value.
#include <assert.h>
#include <getopt.h>
#include <string.h>
int main(void) {
  static const struct option table[] = {{"level", 1, 0, 'l'}, {"quiet", 0, 0, 'q'}, {0}};
  char *words[] = {"p", "a", "--lev", "3", "b", "-qx", "--what", "c", "-l", 0}, seen[8] = "";
  int option, count = 0;
  while ((option = getopt_long(9, words, ":l:q", table, 0)) != -1 && count < 7) seen[count++] = option;
  int is_right = !strcmp(seen, "lq??:") && optind == 6 && *words[6] == 'a' && *words[8] == 'c';
  assert(is_right); // holds?
  assert(!is_right); // fails
}
