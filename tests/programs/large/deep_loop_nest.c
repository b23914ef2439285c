// heddle: --engine modular --domain interval
#include <assert.h>

#define TEN(i) for (int i = 0; i < 10; i++)

int main(void) {
  TEN(a) TEN(b) TEN(c) TEN(d) TEN(e) TEN(f) TEN(g) TEN(h) TEN(i) TEN(j) TEN(k) TEN(l) TEN(m) {
    assert(a < 10 && g < 10); // holds
    assert(a + m < 18);       // fails
  }
}
