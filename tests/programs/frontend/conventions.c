// Old-style calls and the SV-COMP functions, with no header to declare them.
extern void __assert_fail(const char *, const char *, unsigned, const char *);
void reach_error(void) { __assert_fail("0", "conventions.c", 3, "reach_error"); }

long widen();
void unused(void) { reach_error(); } // holds

int main(void) {
  int flag = __VERIFIER_nondet_bool(), byte = __VERIFIER_nondet_uchar();
  assert(flag == 0 || flag == 1); // holds
  assert(byte >= 0 && byte <= 255); // holds
  __VERIFIER_assume(byte > 254);
  assert(widen(byte, "surplus") == 255); // holds
  __asm__ volatile("" ::: "memory");
  if (flag) {
    reach_error(); // fails
    reach_error(); // holds
  }
  assert(__VERIFIER_nondet_char() >= 0); // fails
}

long widen(value) int value; { return value; }
