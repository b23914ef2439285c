#include <assert.h>
#include <sys/sem.h>

typedef struct { int operation; void *ops, *public, *private, *base; unsigned handy; } XDR;
void xdrmem_create(XDR *, char *, unsigned, int);
int xdr_int(XDR *, int *), xdr_string(XDR *, char **, unsigned);

int main(void) {
  char buffer[16] = {0}, *text = 0;
  int pair[2] = {7, 7};
  XDR stream;
  xdrmem_create(&stream, buffer, sizeof buffer, 0);
  xdr_int(&stream, &pair[0]);
  assert(pair[1] == 7); // holds
  assert(buffer[3] == 0); // fails?
  xdrmem_create(&stream, buffer, sizeof buffer, 1);
  xdr_string(&stream, &text, 8);
  assert(text == 0); // fails?

  struct sembuf up = {0, 1, 0};
  unsigned short values[1] = {9};
  semop(3, &up, 1);
  assert(up.sem_op == 1); // holds
  semctl(3, 0, GETALL, values);
  assert(values[0] == 9); // fails?
}
