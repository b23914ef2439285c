// heddle: --engine explore --property race
#include <netinet/in.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

long served;

static void *serve(void *client) {
  char request[64];
  if (recv((long)client, request, sizeof request, 0) > 0 && write((long)client, "ok", 2) == 2)
    served++; // fails
  return NULL;
}

int main(void) {
  struct sockaddr_in address = {AF_INET, htons(getenv("ALTERNATE") ? 81 : 80)};
  int on = 1, server = socket(AF_INET, SOCK_STREAM, 0);
  if (server < 0 || setsockopt(server, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on)) return 1;
  if (bind(server, (struct sockaddr *)&address, sizeof address) || listen(server, 8)) return 1;
  for (long left = sysconf(_SC_NPROCESSORS_ONLN); left > 0; left--) {
    long client = accept(server, NULL, NULL);
    pthread_t thread;
    if (client >= 0) pthread_create(&thread, NULL, serve, (void *)client);
  }
}
