// What the optimiser makes of plain C means the same as the C.
// heddle:
// heddle: -- -O2
// heddle: -- -O2 -m32
#include <assert.h>
#include <limits.h>

typedef int lanes __attribute__((vector_size(16)));
typedef short halves __attribute__((vector_size(16)));
struct big { long a, b, c, d; };

volatile unsigned bits = 0x00f01200, four = 4;
volatile int least = INT_MIN, minus = -5;
volatile double half = 0.5;
_Thread_local volatile int own = 3;
int table[16];

__attribute__((noinline)) struct big changed(struct big copy) {
  copy.d += four;
  return copy;
}

__attribute__((noinline)) const char *word(unsigned n) {
  switch (n) {
  case 1: return "one";
  case 2: return "two";
  case 3: return "three";
  case 4: return "four";
  default: return "many";
  }
}

int main(void) {
  unsigned x = bits, u;
  int m = minus, s;
  assert(__builtin_popcount(x) == 6); // holds
  assert(__builtin_clz(x) == 8 && __builtin_ctz(x) == 9); // holds
  assert(__builtin_bswap32(x) == 0x0012f000); // holds
  assert(__builtin_bitreverse32(x) == 0x00480f00); // holds
  assert(__builtin_rotateleft32(x, 3 * four) == 0x0120000f); // holds
  assert(__builtin_rotateright32(x, 8 * four) == 0x00f01200); // holds
  assert(__builtin_sadd_overflow(least, m, &s) && s == INT_MAX - 4); // holds
  assert(!__builtin_ssub_overflow(least, m, &s) && s == INT_MIN + 5); // holds
  assert(__builtin_umul_overflow(x, x, &u) && !__builtin_smul_overflow(m, m, &s)); // holds
  assert(__builtin_elementwise_add_sat(least, m) == INT_MIN); // holds
  assert(__builtin_elementwise_sub_sat(four, x) == 0); // holds
  assert(__builtin_abs(m) + (m > least ? m : least) == 0); // holds
  assert(half * half + half == 0.75 && !__builtin_isinf(half)); // holds?
  assert(own == 3 && word(four)[0] == 'f'); // holds

  lanes v = {m, 2, 3, four};
  v = __builtin_shufflevector(v, v, 3, 2, 1, 0) + v;
  assert(v[0] == -1 && v[four - 3] == 5 && ((halves)v)[1] == -1); // holds
  for (int i = 0; i < 4 * four; i++) table[i] = i;
  int sum = 0;
  for (int i = 0; i < 4 * four; i++) sum += table[i];
  assert(sum == 120); // holds

  volatile struct big before = {1, 2, 3, 4};
  assert(changed(before).d == 8 && before.d == 4); // holds
  assert(__builtin_popcount(x) == 7); // fails
}
