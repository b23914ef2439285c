//! A recorded schedule replays in a later release, and after a change in how the program is compiled.

use serde_json::Value;
use std::path::Path;
use std::process::{Command, Output};

fn heddle(folder: &Path, args: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_heddle")).current_dir(folder).args(args).output().unwrap()
}

/// `SPARE` adds instructions and moves a variable to memory, but keeps every line and column.
const RACY: &str = "
#include <assert.h>
#include <pthread.h>
int __VERIFIER_nondet_int(void);
void __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);
int total;
void *add(void *_) {
  int unset, seen;
#ifdef SPARE
  int *volatile address = &seen;
#endif
  if (unset != 77 || __VERIFIER_nondet_int() != -5) return 0;
  seen = total;
  __VERIFIER_atomic_begin();
  total = seen + 1;
  __VERIFIER_atomic_end();
  return 0;
}
int main(void) {
  pthread_t a;
  pthread_create(&a, 0, add, 0);
  total += 2;
  pthread_join(a, 0);
  assert(total != 1);
}
";

#[test]
fn recordings_outlive_a_change_in_the_instructions() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("racy.c"), RACY).unwrap();
    let check = ["check", "--engine", "explore", "--property", "assert,race", "--format", "json"];
    let found =
        heddle(folder.path(), &[&check[..], &["--save-trace", "saved.json", "racy.c"]].concat());
    let replayed = heddle(
        folder.path(),
        &["replay", "--format", "json", "saved.json", "racy.c", "--", "-DSPARE"],
    );
    assert_eq!(replayed.status.code(), Some(1), "{replayed:?}");
    let violations = |output: &Output| {
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|check| check["status"] == "violated")
            .count()
    };
    assert_eq!((violations(&found), violations(&replayed)), (3, 3));
}

#[test]
fn recordings_of_version_3_replay() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/recordings");
    for (file, summary) in [("waits-v3.json", "3 violated"), ("message-v3.json", "1 violated")] {
        let replayed = heddle(&folder, &["replay", file]);
        assert!(String::from_utf8_lossy(&replayed.stdout).contains(summary), "{replayed:?}");
    }
}
