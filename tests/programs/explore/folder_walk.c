// heddle: --engine explore --timeout 1
#define _XOPEN_SOURCE 700
#include <assert.h>
#include <ftw.h>
#include <string.h>
#include <sys/stat.h>
int files, folders;
int visit(const char *path, const struct stat *status, int kind, struct FTW *place) {
  assert(S_ISDIR(status->st_mode) == (kind == FTW_DP)); // holds?
  assert(path[place->base] != '/' && !folders); // holds?
  files += kind == FTW_F;
  folders += kind == FTW_DP;
  return files == 3 ? 7 : 0;
}
int main(void) {
  int result = nftw("data", visit, 4, FTW_DEPTH | FTW_PHYS);
  assert(files <= 3 && (result == 7) == (files == 3)); // holds?
  assert(!(files == 2 && folders == 1 && result == 0)); // fails
}
