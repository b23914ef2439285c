// Weak symbols, indirect functions, the bounds of sections and the order of constructors.
#include <assert.h>
#include <stdlib.h>

#define IN(name) __attribute__((used, section(name)))

static int order, hooked;
static void first(void) { order = order * 10 + 1; }
static void second(void) { order = order * 10 + 2; }
__attribute__((constructor(300))) static void third(void) { order = order * 10 + 3; }
IN(".init_array.00200") static void (*numbered)(void) = second;
IN(".preinit_array") static void (*earliest)(void) = first;

IN("limits") int depth = 3;
IN("limits") int width = 4;
extern int __start_limits[], __stop_limits[];

static int seven(void) { return 7; }
static int (*resolve(void))(void) { return seven; }
int chosen(void) __attribute__((ifunc("resolve")));

extern void hook(void) __attribute__((weak));
static void (*const hooks[])(void) = {first, hook};

int main(void) {
  assert(order == 123); // holds
  int sum = 0;
  for (int *p = __start_limits; p < __stop_limits; p++) sum += (*p)++;
  assert(sum == 7 && depth + width == 9); // holds
  assert(chosen() == 7); // holds
  assert(hooks[rand() % 2]); // fails
}
