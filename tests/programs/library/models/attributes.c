// What `const`, `pure` and `malloc` say of functions with no body.
#include <assert.h>
struct list { struct list *next; int value; };
int hash(void *) __attribute__((const));
int length(struct list *) __attribute__((pure));
struct list *last(struct list *) __attribute__((pure));
int *make(void) __attribute__((malloc));
int sum;

int main(void) {
  struct list tail = {0, 1}, head = {&tail, 1};
  sum = hash(&head) ^ length(&head);
  int *fresh = make();
  if (fresh) *fresh = 0;
  assert(head.value == 1 && tail.value == 1); // holds
  last(&head)->value = 2;
  assert(tail.value == 1); // fails?
}
