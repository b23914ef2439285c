//! What the search takes from the user, and what its traces show.

use serde_json::Value;
use std::process::Command;

struct Project(tempfile::TempDir);

impl Project {
    fn new(source: &str) -> Project {
        let project = Project(tempfile::tempdir().unwrap());
        let headers = ["assert", "pthread", "stdatomic", "stdio", "stdlib", "string", "sys/mman"];
        let includes = headers.map(|name| format!("#include <{name}.h>\n")).concat();
        project.write("main.c", &(includes + source));
        project
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn run(&self, args: &str) -> Value {
        let mut command = Command::new(env!("CARGO_BIN_EXE_heddle"));
        command.current_dir(self.0.path()).args(args.split(' ')).args(["--format", "json"]);
        let output = command.output().unwrap();
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
    }

    /// The first violated check.
    fn refute(&self, options: &str) -> Value {
        violated(&self.run(&format!("check main.c --engine explore --timeout 100 {options}")))
    }
}

fn violated(report: &Value) -> Value {
    let mut checks = report["checks"].as_array().unwrap().iter();
    checks.find(|it| it["status"] == "violated").unwrap_or_else(|| panic!("{report}")).clone()
}

/// Each step as its action, its subject and its value.
fn steps(trace: &Value) -> Vec<String> {
    let words = |step: &Value| {
        ["action", "subject", "value"].map(|key| step[key].as_str().unwrap_or("").to_owned())
    };
    trace.as_array().unwrap().iter().map(|step| words(step).join(" ").trim().to_owned()).collect()
}

const CONFIGURED: &str = r#"
unsigned hash(unsigned sum, const char *text) { return *text ? hash(31 * sum + *text, text + 1) : sum; }
int main(int argc, char **argv) {
  char first[200] = "", second[200] = "", *mode = getenv("MODE");
  int seed;
  FILE *file = argc == 11 ? fopen(argv[10], "r") : 0;
  if (!file || !mode || !fgets(first, 200, file) || scanf("%d", &seed) != 1 || scanf("%199s", second) != 1) return 1;
  assert(hash(hash(hash(seed, first), second), mode) != HASH);
}
"#;

#[test]
fn what_the_user_gives_is_tried_and_replayed_without_it() {
    let line = "x".repeat(100) + "\n";
    let bytes = [&line, "word", "careful"].concat().into_bytes();
    let hash =
        bytes.iter().fold(987_654u32, |sum, &byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
    let project = Project::new(&CONFIGURED.replace("HASH", &format!("{hash}u")));
    project.write("settings", &(line + "more\n"));
    project.write("input", "987654\n word");
    let options = "--args=1\t2\t3\t4\t5\t6\t7\t8\t9\t/etc/app.conf --file /etc/app.conf=settings \
                   --stdin input --env MODE=careful --env SECRET=unread --save-trace saved.json";
    let found = project.refute(options);
    assert!(
        steps(&found["trace"]).contains(&r#"input argv[10] "/etc/app.conf""#.into()),
        "{found}"
    );
    for name in ["settings", "input"] {
        std::fs::remove_file(project.0.path().join(name)).unwrap();
    }
    assert_eq!(violated(&project.run("replay saved.json"))["trace"], found["trace"]);
    let saved = std::fs::read_to_string(project.0.path().join("saved.json")).unwrap();
    assert!(!saved.contains("unread"));
}

const WAITS_ONCE: &str = "
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int ready;
int main(void) {
  pthread_mutex_lock(&lock);
  if (!ready) pthread_cond_wait(&changed, &lock);
  assert(ready);
}
";

#[test]
fn a_spurious_wake_up_is_labelled_with_and_without_queues() {
    let project = Project::new(WAITS_ONCE);
    for properties in ["assert", "assert,locking"] {
        let steps = steps(&project.refute(&format!("--property {properties}"))["trace"]);
        assert!(steps.contains(&"wake changed spuriously".into()), "{steps:?}");
    }
}

const NOISY: &str = "
struct queue { int length, limit; };
struct server { long id; struct queue *queue; } *server;
int noise[50], __VERIFIER_nondet_int(void);
void *allocate(unsigned long size) { return calloc(1, size); }
int main(void) {
  server = allocate(sizeof *server);
  server->queue = allocate(sizeof(struct queue));
  server->queue->limit = __VERIFIER_nondet_int();
  for (int i = 0; i < 500; i++) noise[i % 50]++;
  assert(server->queue->limit / 7 < 1000);
}
";

#[test]
fn a_long_trace_shows_the_causes_with_types_and_the_least_input() {
    let found = Project::new(NOISY).refute("--property assert");
    let steps = steps(&found["trace"]);
    let is_store = |step: &String| {
        step.starts_with("write (struct queue) heap") && step.ends_with(".limit 7000")
    };
    assert!(steps.iter().any(is_store), "{steps:?}");
    assert!(!steps.iter().any(|step| step.contains("noise")), "{steps:?}");
    assert!(found["omitted_steps"].as_u64() >= Some(1000));
}

const LOST_SIGNAL: &str = "
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, outer = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
void *notify(void *_) { pthread_cond_signal(&changed); return 0; }
int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, notify, 0);
  pthread_mutex_lock(&outer);
  pthread_mutex_lock(&lock);
  pthread_cond_wait(&changed, &lock);
}
";

#[test]
fn a_deadlock_replays() {
    let project = Project::new(LOST_SIGNAL);
    let found = project.refute("--property deadlock --save-trace saved.json");
    let text = found.to_string();
    assert!(text.contains("a signal on `changed`") && text.contains("wakes no thread"), "{text}");
    assert_eq!(violated(&project.run("replay saved.json"))["trace"], found["trace"]);
}

#[test]
fn a_protected_mapping_is_not_called_freed() {
    let source = "int main(void) {
      int *page = mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      if (page != MAP_FAILED) *page = 1;
    }";
    let report =
        Project::new(source).run("check main.c --engine explore --property bounds --timeout 100");
    let text = report.to_string();
    assert!(text.contains("the protection of a mapping") && !text.contains("free"), "{text}");
}
