// heddle: --engine bounded
// A library call that may write to the end of a structure may also leave a pointer there alone.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
int started;
void start(void) { started = 1; }
struct { char name[16]; void (*run)(void); } own = {"", start}, shared = {"", start};

void *label(void *_) { return strcpy(shared.name, "copy"); }

int main(void) {
  pthread_t t;
  if (rand()) {
    strcpy(own.name, "backup");
    own.run();
    assert(!started); // fails
  } else {
    pthread_create(&t, 0, label, 0);
    pthread_join(t, 0);
    shared.run();
    assert(!started); // fails
  }
}
