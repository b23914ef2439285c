// heddle: --malloc-may-fail
#include <assert.h>
#include <errno.h>
#include <stdlib.h>

int main(void) {
  void *object = malloc(8);
  assert(object || errno == ENOMEM); // holds
  assert(object); // fails
}
