//! The command line as a user meets it. Verdicts are judged by `tests/programs.rs`; the snapshots
//! here only show how they are presented. `UPDATE_EXPECT=1` rewrites the snapshots.

mod api;
mod baseline;
mod check;
mod deadlocks;
mod files;
mod findings;
mod html;
mod inspect;
mod invocation;
mod limits;
mod memory_models;
mod replay;
mod sarif;
mod svcomp;

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

/// The exit statuses.
const PROVED: i32 = 0;
const VIOLATED: i32 = 1;
const BAD_INPUT: i32 = 2;
const UNKNOWN: i32 = 3;

/// A folder of its own for one test, which starts with `flag.c`, `counter.c` and the fixtures.
struct Project(TempDir);

struct Outcome {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Project {
    fn new() -> Project {
        let project = Project(TempDir::new().unwrap());
        let fixtures = checkout("tests/cli/fixtures").read_dir().unwrap();
        for file in fixtures.map(|entry| entry.unwrap().path()).chain([checkout("examples/flag.c")])
        {
            std::fs::copy(&file, project.path(file.file_name().unwrap())).unwrap();
        }
        project
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.read(name);
        assert!(text.contains(old), "{name} has no {old:?}");
        self.write(name, text.replacen(old, new, 1));
    }

    /// `line` is split as a shell would split it.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_heddle"));
        command.current_dir(self.0.path()).args(shlex::split(line).unwrap());
        command.env("HEDDLE_CHECK_FIXPOINTS", "1").env("HEDDLE_CACHE", self.path("cache"));
        command.env_remove("NO_COLOR").env_remove("CLICOLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    /// Runs Heddle under a `ulimit`.
    fn run_limited(&self, limit: &str, line: &str) -> Outcome {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("ulimit {limit}; exec \"$0\" {line}")]);
        shell.arg(env!("CARGO_BIN_EXE_heddle")).env("HEDDLE_CHECK_FIXPOINTS", "1");
        Outcome::of(shell.current_dir(self.0.path()))
    }

    /// Runs Heddle, which must exit with `status`.
    #[track_caller]
    fn run(&self, line: &str, status: i32) -> Outcome {
        let outcome = Outcome::of(&mut self.command(line));
        assert_eq!(outcome.status, status, "heddle {line}\n{}{}", outcome.stdout, outcome.stderr);
        outcome
    }
}

impl Outcome {
    fn of(command: &mut Command) -> Outcome {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let status = output.status.code().expect("no signal ends it");
        Outcome { status, stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }

    #[track_caller]
    fn says(&self, text: &str) -> &Self {
        assert!(self.stdout.contains(text), "no {text:?} in:\n{}", self.stdout);
        self
    }

    #[track_caller]
    fn complains(&self, text: &str) -> &Self {
        assert!(self.stderr.contains(text), "no {text:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    fn matches_snapshot(&self, name: &str) {
        expect_test::expect_file![checkout("tests/cli/snapshots").join(name)]
            .assert_eq(&self.stdout);
    }
}

fn checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[track_caller]
fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is no list"))
}
