//! The bounded engine's options, and how it treats its solver.

use serde_json::Value;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;
use tempfile::TempDir;

/// Only a solver finds the input that fails.
const NEEDS_SOLVER: &str = "
#include <assert.h>
extern unsigned __VERIFIER_nondet_uint(void);
int main(void) { assert(__VERIFIER_nondet_uint() * 2654435761u != 123456789); }";

/// It fails only after the threads have answered each other twice.
const PING_PONG: &str = "
#include <assert.h>
#include <pthread.h>
int ping, pong;
void *answer(void *arg) {
  if (ping == 1) pong = 1;
  if (ping == 2) pong = 2;
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, answer, 0);
  ping = 1;
  if (pong == 1) ping = 2;
  assert(pong != 2);
}";

struct Project(TempDir);

impl Project {
    fn new(source: &str) -> Project {
        let project = Project(TempDir::new().unwrap());
        std::fs::write(project.path("main.c"), source).unwrap();
        project
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A project whose `./solver` is a shell script.
    fn with_solver(source: &str, script: &str) -> Project {
        let project = Project::new(source);
        // A shell writes it, since a file that this process has open for writing cannot be run.
        let text = format!("#!/bin/sh\n{script}\n");
        let mut write = Command::new("sh");
        write.args(["-c", r#"printf %s "$1" >solver"#, "sh", &text]).current_dir(project.0.path());
        assert!(write.status().unwrap().success());
        std::fs::set_permissions(project.path("solver"), PermissionsExt::from_mode(0o755)).unwrap();
        project
    }

    fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_heddle"));
        command.current_dir(self.0.path()).args(["check", "main.c", "--format", "json"]).args(args);
        command
    }

    fn check(&self, args: &[&str]) -> Value {
        let output = self.command(args).args(["--engine", "bounded"]).output().unwrap();
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// The id that the solver's script has written down.
    fn solver_id(&self) -> u32 {
        eventually(|| {
            std::fs::read_to_string(self.path("id")).ok()?.strip_suffix('\n')?.parse().ok()
        })
    }
}

fn eventually<T>(poll: impl Fn() -> Option<T>) -> T {
    let attempt = |_| {
        std::thread::sleep(Duration::from_millis(10));
        poll()
    };
    (0..12_000).find_map(attempt).expect("it never happened")
}

fn wait_for_end(id: u32) {
    let status = || std::fs::read_to_string(format!("/proc/{id}/status")).ok();
    eventually(|| status().is_none_or(|status| status.contains("zombie")).then_some(()));
}

#[track_caller]
fn assert_unknown(report: &Value, reason: &str) {
    assert_eq!(report["verdict"], "unknown", "{report}");
    assert!(report["checks"].to_string().contains(reason), "{report}");
}

#[test]
fn a_missing_solver_is_named() {
    let project = Project::new(NEEDS_SOLVER);
    assert_unknown(&project.check(&["--solver", "no-such-solver"]), "is not on the PATH");
    assert_unknown(&project.check(&["--solver", "./absent"]), "could not be started");
}

#[test]
fn a_broken_solver_gives_no_verdict() {
    let on_check =
        |reply| format!("while read -r line; do case $line in *check-sat*) {reply};; esac; done");
    for (script, reason) in [
        ("exit 1".to_owned(), "ended without an answer"),
        ("kill -SEGV $$".to_owned(), "ended without an answer"),
        ("echo 'unsatisfactory'; cat >/dev/null".to_owned(), "unexpected reply"),
        ("yes '(('".to_owned(), "unexpected reply"),
        ("cat /dev/zero".to_owned(), "unexpected reply"),
        (on_check("echo unknown"), "gave up"),
        (on_check("echo '(error \"no\")'; echo unsat"), "unexpected reply"),
        (on_check("echo sat; echo '((x 1))'"), "unexpected reply"),
        ("z3 -in | sed -u 's/#x[0-9a-f]*/#x0/'".to_owned(), "does not satisfy"),
    ] {
        let project = Project::with_solver(NEEDS_SOLVER, &script);
        assert_unknown(&project.check(&["--solver", "./solver"]), reason);
    }
}

#[test]
fn a_broken_solver_costs_other_engines_nothing() {
    let project = Project::with_solver(PING_PONG, "exit 1");
    assert_eq!(project.command(&["--solver", "./solver"]).output().unwrap().status.code(), Some(1));
}

#[test]
fn what_the_simplifier_decides_needs_no_solver() {
    let source = "#include <assert.h>
        int main(void) { int a[9]; for (int i = 0; i < 9; i++) a[i] = i; assert(a[8] == 8); }";
    assert_eq!(Project::new(source).check(&["--solver", "./absent"])["verdict"], "proved");
}

#[test]
fn a_hanging_solver_and_its_children_end_when_the_run_is_stopped() {
    let project = Project::with_solver(NEEDS_SOLVER, "sleep 600 & echo $! >id; wait");
    let mut command = project.command(&["--engine", "bounded", "--solver", "./solver"]);
    let heddle = command.stdout(Stdio::piped()).spawn().unwrap();
    let id = project.solver_id();
    Command::new("sh").args(["-c", &format!("kill -INT {}", heddle.id())]).status().unwrap();
    let report = serde_json::from_slice(&heddle.wait_with_output().unwrap().stdout).unwrap();
    assert_unknown(&report, "did not finish");
    wait_for_end(id);
}

#[test]
fn a_solver_has_limited_memory_and_dies_when_heddle_is_killed() {
    let project =
        Project::with_solver(NEEDS_SOLVER, "ulimit -v >limit; echo $$ >id; exec sleep 600");
    let mut command = project.command(&["--engine", "bounded", "--solver", "./solver"]);
    let mut heddle = command.stdout(Stdio::null()).spawn().unwrap();
    let id = project.solver_id();
    heddle.kill().unwrap();
    heddle.wait().unwrap();
    wait_for_end(id);
    assert!(std::fs::read_to_string(project.path("limit")).unwrap().trim().parse::<u64>().is_ok());
}

#[test]
fn a_context_bound_hides_longer_schedules_and_proves_nothing() {
    let project = Project::new(PING_PONG);
    for abstraction in ["mixed", "over", "under", "full"] {
        let within = |most| project.check(&["--abstraction", abstraction, "--context-bound", most]);
        assert_unknown(&within("3"), "with 3 context switches");
        assert_eq!(within("4")["verdict"], "violated");
    }
}

#[test]
fn a_fixed_bound_is_named_and_proves_only_when_it_suffices() {
    let source = "#include <assert.h>
        int main(void) { int n = 0; while (n < 5) n++; assert(n == 5); }";
    let project = Project::new(source);
    assert_unknown(&project.check(&["--unwind", "4"]), "no failure up to bound 4");
    assert_eq!(project.check(&["--unwind", "5"])["verdict"], "proved");
}
