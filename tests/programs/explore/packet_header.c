// heddle: --engine explore --timeout 2
// The bytes that come in are chosen by the tests that the program makes on them.
#include <assert.h>
#include <unistd.h>
int main(void) {
  unsigned char packet[64];
  if (read(0, packet, sizeof packet) < 20) return 1;
  if (packet[0] == 0xca && packet[1] == 0xfe && packet[7] > 200 && packet[19] == 0x11)
    assert(0); // fails
}
