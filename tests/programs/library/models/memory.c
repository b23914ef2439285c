// Results, callbacks, and pointers that are kept.
// heddle: --models kernel.toml
#include <assert.h>
void each(void (*)(int *), int *), post(void *), fetch(void *), attach(int *), pump(void);
void trace(int *);
int *table(int count, int size), level(void);

static void count(int *calls) { *calls += *calls < 3; }

int main(void) {
  int calls = 0, untouched = 0, sent = 0, buffer = 0, *message = &sent, *received;
  trace(&untouched);
  assert(untouched == 0); // holds
  assert(table(4, sizeof(int))[3] == 0); // holds
  int height = level();
  assert(height >= 1 && height <= 3); // holds
  each(count, &calls);
  if (height == 1) assert(calls < 2); // fails
  attach(&buffer);
  pump();
  if (height == 2) assert(buffer == 0); // fails?
  post(&message);
  fetch(&received);
  *received = 1;
  assert(sent == 0); // fails?
}
