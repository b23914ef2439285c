// heddle: --property bounds
_Bool __VERIFIER_nondet_bool(void);
struct point { int x, y; };
static void note(int **at) { **at = 1; } // holds

int main(void) {
  int *outer = &(int){1}, *last = outer, sum = 0;
  struct point *p;
  for (int i = 0; i < 3; i++) {
    int *tracked __attribute__((cleanup(note))) = &(int){i};
    if (i == 1) continue;
    sum += *tracked; // holds
  }
  {
    p = &(struct point){1, 2};
    if (__VERIFIER_nondet_bool()) { sum++; }
    sum += p->y; // holds
  }
  if (__VERIFIER_nondet_bool()) return p->x; // fails
  for (int i = 0; i < 2; i++) {
    if (__VERIFIER_nondet_bool()) sum += *last; // fails
    last = (int[]){i, i};
  }
  return *outer; // holds
}
