// Pointers that the library leaves in memory lead somewhere, so runs go on past their use.
#include <assert.h>
#include <netdb.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
char pattern[] = "ab%n";

int main(void) {
  struct passwd entry, *found;
  struct addrinfo *address;
  char buffer[64], *word = 0;
  int count = 0;
  switch (rand()) {
  case 0:
    if (getpwuid_r(0, &entry, buffer, sizeof buffer, &found) || !found) break;
    buffer[0] = 0;
    found->pw_name[0] = 'x';
    assert(buffer[0] == 0); // fails?
    break;
  case 1:
    if (getaddrinfo("localhost", 0, 0, &address)) break;
    assert(address->ai_addr->sa_family == 0); // fails?
    break;
  case 2:
    if (scanf("%ms", &word) == 1 && word) assert(word[0] == 0); // fails?
    break;
  default:
    printf(pattern, &count);
    assert(count == 0); // fails?
  }
}
