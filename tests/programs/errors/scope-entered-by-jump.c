// heddle: --property bounds
_Bool __VERIFIER_nondet_bool(void);

int main(void) {
  int *p = 0, rounds = 0;
  switch (__VERIFIER_nondet_bool() + 1) {
    int passed;
  case 1:
    p = &passed;
    *p = 1; // holds
  case 2:
    if (!p) p = &passed;
    *p = 2; // holds
  }
  if (__VERIFIER_nondet_bool()) *p = 3; // fails
  {
  again:;
    int kept;
    if (!rounds) p = &kept;
    *p = rounds; // holds
    if (rounds++ < 2) goto again;
  }
  if (__VERIFIER_nondet_bool()) *p = 4; // fails
  goto inside;
  {
    int skipped;
  inside:
    p = &skipped;
    *p = 5; // holds
    goto out;
  }
out:
  return *p; // fails
}
