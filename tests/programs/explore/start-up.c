// heddle: --engine explore --property race
// The race lies behind a long option, a short one and a line of a configuration file.
#include <getopt.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int verbose, counting;
long count;

static void *work(void *unused) {
  if (counting) count++; // fails
  return NULL;
}

int main(int argc, char **argv) {
  static const struct option options[] = {{"jobs", required_argument, NULL, 1000}, {0}};
  int jobs = 0;
  for (int option; (option = getopt_long(argc, argv, "vq", options, NULL)) != -1;) {
    if (option == 1000) jobs = atoi(optarg);
    else if (option == 'v') verbose = 1;
    else return 2;
  }
  if (!verbose || jobs < 2) return 2;
  FILE *file = fopen("work.conf", "r");
  if (!file) return 1;
  for (char line[80]; fgets(line, sizeof line, file);)
    if (!strncmp(line, "statistics", 10)) counting = 1;
  pthread_t thread;
  while (jobs--) pthread_create(&thread, NULL, work, NULL);
}
