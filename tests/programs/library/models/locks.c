// Locks by number and by name, and a task with two arguments.
// heddle: --property race --models kernel.toml
void take(int), give(int), read_lock(void), write_lock(void), unlock_table(void);
void start(void (*task)(int, int *), int own, int *sink);
int same, different, guarded, only_read_locked, sinks[2];

static void task(int own, int *sink) {
  take(0x1a010001);
  same++; // holds
  give(0x1a010001);
  take(own);
  different++; // fails
  give(own);
  write_lock();
  guarded++; // holds
  unlock_table();
  read_lock();
  *sink = guarded;
  only_read_locked++; // fails
  unlock_table();
}

int main(void) {
  start(task, 1, &sinks[0]);
  start(task, 2, &sinks[1]);
}
