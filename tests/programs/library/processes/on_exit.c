// Linux on_exit(3): the function runs at exit, with the status and the argument that was kept.
// heddle:
#include <assert.h>
#include <stdlib.h>

int finished;
void audit(int status, void *flag) {
  assert(*(int *)flag == 1); // holds
  assert(status == 0); // fails
}
int main(void) {
  on_exit(audit, &finished);
  finished = 1;
  exit(3);
}
