#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

/* Too large to unfold: `bulk` grows to 4^10 calls. */
static unsigned noise;
static void step0(void) { noise = noise * 31 + rand(); }
#define STEP(n, m) static void step##n(void) { step##m(); step##m(); step##m(); step##m(); }
STEP(1, 0) STEP(2, 1) STEP(3, 2) STEP(4, 3) STEP(5, 4) STEP(6, 5) STEP(7, 6) STEP(8, 7) STEP(9, 8)
static void bulk(void) { step9(); step9(); step9(); step9(); }
