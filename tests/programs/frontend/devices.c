// A volatile access at a fixed address is valid, and a read there gives any value.
// heddle: --property assert,bounds,null
// heddle: --property assert,bounds,null --engine bounded
#include <assert.h>
#include <stdint.h>

struct uart { uint32_t data, status; };
static struct { volatile struct uart *regs; } port = {(volatile struct uart *)0x40004000};
static volatile uint32_t shadow;

static void put(volatile uint32_t *reg, uint32_t value) {
  *reg = value; // holds
}

static uint32_t get(uintptr_t base, int index) {
  return ((volatile uint32_t *)base)[index]; // holds
}

int main(void) {
  put(&shadow, 3);
  put(&port.regs->data, 4);
  *(volatile uint32_t *)0x40021000 = 1;
  assert(shadow == 3); // holds
  struct uart copy = *port.regs;
  if (copy.status == 1) assert(port.regs->data == 4); // fails
  if (copy.status == 2) assert(get(0x40005000, 2) != 77); // fails
  if (copy.status == 3) return *(uint32_t *)0x40021000; // fails
}
