// heddle: --engine explore
// Failures behind arguments, files and lines of input are confirmed, and none is made up.
#include <assert.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void settings(void) {
  FILE *file = fopen("settings", "r");
  if (!file) return;
  char line[16];
  int size = 0;
  while (fgets(line, sizeof line, file)) {
    assert(strlen(line) < sizeof line); // holds?
    assert(!feof(file) || !strchr(line, '\n')); // holds?
    char *key = strtok(line, " \n"), *value = strtok(NULL, " \n");
    if (key && value && !strcmp(key, "size")) sscanf(value, "%d", &size);
  }
  assert(feof(file) || ferror(file)); // holds?
  assert(ferror(file) || getc(file) == EOF); // holds?
  fclose(file);
  assert(size != 2); // fails
}

static void records(void) {
  int descriptor = open("records", O_RDONLY), count = 0;
  if (descriptor < 0 || read(descriptor, &count, sizeof count) != sizeof count) return;
  assert(count != 3); // fails
}

static void misuse(void) {
  int descriptor = open("records", O_RDONLY);
  if (rand()) assert(write(descriptor, "x", 1) == -1); // holds?
  close(descriptor);
  assert(close(descriptor) == -1); // holds?
}

static void own_file(void) {
  FILE *out = fopen("note", "w");
  if (!out || fwrite("a\n", 1, 2, out) != 2 || fclose(out)) return;
  FILE *in = fopen("./note", "r"), *empty = fopen("/dev/null", "r");
  char line[8];
  if (in && fgets(line, sizeof line, in)) assert(line[0] == 'a'); // holds?
  if (empty) assert(!fgets(line, sizeof line, empty)); // holds?
}

static void commands(void) {
  char *line = NULL;
  size_t room = 0;
  for (ssize_t length; (length = getline(&line, &room, stdin)) > 0;) {
    assert(length < room && !line[length]); // holds?
    assert(strcmp(line, "quit\n")); // fails
  }
}

int main(int argc, char **argv) {
  switch (rand()) {
  case 0: settings(); break;
  case 1: records(); break;
  case 2: own_file(); break;
  case 3: commands(); break;
  case 4: misuse(); break;
  default:
    if (getopt(argc, argv, "v") != -1) return 2;
    if (argc - optind == 2) assert(atoi(argv[optind + 1]) != 4); // fails
  }
}
