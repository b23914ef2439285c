// Linux inet_ntoa(3): the text is in a buffer that the thread's next call overwrites.
// heddle:
#include <arpa/inet.h>
#include <assert.h>

int main(void) {
  char *from = inet_ntoa((struct in_addr){0x01010101});
  char *to = inet_ntoa((struct in_addr){0x02020202});
  assert(from[0] != to[0]); // fails
}
