// The results of `div` and its relatives come back in a register, in two, or in memory.
// heddle:
// heddle: -- --target=i386-linux-gnu -ffreestanding
typedef struct { int quot, rem; } div_t;
typedef struct { long long quot, rem; } lldiv_t;
div_t div(int, int);
lldiv_t lldiv(long long, long long);
void assert(int);

int main(void) {
  div_t narrow = div(-7, 2);
  lldiv_t wide = lldiv(23, 5);
  assert(narrow.quot == -3 && narrow.rem == -1); // holds
  assert(wide.quot == 4 && wide.rem == 3); // holds
}
