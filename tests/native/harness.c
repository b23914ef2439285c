// Runs each case in a child, unless its character in the argument is `-`. Logs to standard error.

// The sanitizers see the overflow of these only where the compiler expands them.
#ifdef __SANITIZE_ADDRESS__
#define abs __builtin_abs
#define labs __builtin_labs
#endif

extern void (*const cases[])(void);

static void see(int line, long value) {
  char text[64];
  int saved = errno, length = snprintf(text, sizeof text, "\n@see %d %ld\n", line, value);
  if (write(STDERR_FILENO, text, length) != length) _exit(1);
  errno = saved;
}

static void see_last(int line, const void *object, size_t size) {
  const unsigned char *bytes = object;
  size_t at = size - 1;
  while (at > 0 && bytes[at] == FILLER) at--;
  see(line, at * 256 + bytes[at]);
}

static void run(int number) {
  char folder[16];
  sigset_t none;
  snprintf(folder, sizeof folder, "%d", number);
  if (mkdir(folder, 0700) || chdir(folder)) _exit(1);
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, 0);
  for (int signal_number = 1; signal_number < 32; signal_number++) {
    struct sigaction old;
    sigaction(signal_number, 0, &old);
    if (old.sa_handler == SIG_IGN) signal(signal_number, SIG_DFL);
  }
  // Only a faulty case waits for ever.
  alarm(60);
  errno = 0;
  cases[number]();
  _exit(0);
}

int main(int argc, char **argv) {
  for (size_t number = 0; cases[number]; number++) {
    int status = 0;
    fputs("@case\n", stderr);
    if (number >= strlen(argv[1]) || argv[1][number] != '-') {
      pid_t child = fork();
      if (child == 0) run(number);
      if (child < 0 || waitpid(child, &status, 0) != child) return 1;
    }
    fprintf(stderr, "\n@end %d\n", status);
  }
}
