//! Runs `heddle check` on every C file under `tests/programs`, which has its answers on its lines.
//!
//! | Comment           | Meaning                                                                |
//! |-------------------|------------------------------------------------------------------------|
//! | `// holds`        | Must be proved.                                                        |
//! | `// fails`        | Must not be proved, and must be refuted by an engine that can refute.  |
//! | `// holds?`       | Must not be refuted.                                                   |
//! | `// fails?`       | Must not be proved.                                                    |
//! | `// heddle: ARGS` | Options, with paths relative to the file. Each such line is one run.   |
//!
//! `HEDDLE_TESTS=text` runs only the files whose path holds the text.

use rayon::prelude::*;
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Seconds for a first try, unless the file gives a `--timeout`. It bounds the time that goes to
/// checks which are allowed to stay unknown.
const SHORT_TIMEOUT: &str = "3";
/// Seconds for a second try, if the first ran out of time before it had the required answers.
const LONG_TIMEOUT: &str = "120";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Proved,
    Unknown,
    Violated,
}

struct Label {
    line: u64,
    holds: bool,
    required: bool,
}

struct Run<'a> {
    file: &'a Path,
    args: Vec<String>,
    labels: Vec<Label>,
}

#[test]
fn programs_get_the_answers_on_their_lines() {
    let filter = std::env::var("HEDDLE_TESTS").unwrap_or_default();
    let mut files = c_files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs"));
    files.retain(|file| file.to_string_lossy().contains(&filter));
    files.sort();
    let runs: Vec<Run> = files.iter().flat_map(|file| runs(file)).collect();
    assert!(!runs.is_empty(), "no test program matches {filter:?}");
    let faults: Vec<String> = runs.par_iter().with_max_len(1).flat_map(Run::faults).collect();
    let report = faults.join("\n");
    assert!(faults.is_empty(), "{} faults in {} runs:\n{report}", faults.len(), runs.len());
}

fn c_files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { c_files(&path) } else { vec![path] });
    files.filter(|file| file.extension().is_some_and(|extension| extension == "c")).collect()
}

/// A file with neither labels nor options is a part of another file's program.
fn runs(file: &Path) -> Vec<Run<'_>> {
    let text = String::from_utf8_lossy(&std::fs::read(file).unwrap()).into_owned();
    let mut options: Vec<&str> =
        text.lines().filter_map(|line| line.trim().strip_prefix("// heddle:")).collect();
    if options.is_empty() && !labels(&text).is_empty() {
        options.push("");
    }
    let run = |options| Run { file, args: shlex::split(options).unwrap(), labels: labels(&text) };
    options.into_iter().map(run).collect()
}

fn labels(text: &str) -> Vec<Label> {
    let label = |(text, line): (&str, u64)| {
        let (code, comment) = text.split_once("//")?;
        let word = comment.split([' ', ':', ',']).find(|word| !word.is_empty())?;
        let (answer, required) = word.strip_suffix('?').map_or((word, true), |word| (word, false));
        let is_label = matches!(answer, "holds" | "fails") && !code.trim().is_empty();
        is_label.then_some(Label { line, holds: answer == "holds", required })
    };
    text.lines().zip(1..).filter_map(label).collect()
}

impl Run<'_> {
    fn faults(&self) -> Vec<String> {
        let faults = self.judge().unwrap_or_else(|fault| vec![format!(" {fault}")]);
        let file = self.file.strip_prefix(env!("CARGO_MANIFEST_DIR")).unwrap().display();
        faults.iter().map(|fault| format!("{file}:{fault} [{}]", self.args.join(" "))).collect()
    }

    fn judge(&self) -> Result<Vec<String>, String> {
        if self.labels.is_empty() {
            return Err("no line has an answer".to_owned());
        }
        let mut report = self.check(self.option("--timeout").unwrap_or(SHORT_TIMEOUT))?;
        let not_loaded = report["checks"][0]["line"] == 0 && report["checks"][0]["function"] == "";
        let missed =
            |label| self.fault(label, &report).is_some_and(|fault| fault.contains("missed"));
        if report["stopped"] == "time" && (not_loaded || self.labels.iter().any(missed)) {
            report = self.check(LONG_TIMEOUT)?;
        }
        let mut faults: Vec<String> =
            self.labels.iter().filter_map(|label| self.fault(label, &report)).collect();
        let warnings = list(&report["warnings"]).iter().filter_map(|it| it["message"].as_str());
        faults.extend(warnings.filter(|it| it.contains("defect")).map(|it| format!(" {it}")));
        Ok(faults)
    }

    fn option(&self, name: &str) -> Option<&str> {
        let at = self.args.iter().position(|arg| arg.split('=').next() == Some(name))?;
        let attached = self.args[at].split_once('=').map(|(_, value)| value);
        attached.or(self.args.get(at + 1).map(String::as_str))
    }

    fn check(&self, timeout: &str) -> Result<Value, String> {
        let split = self.args.iter().position(|arg| arg == "--").unwrap_or(self.args.len());
        let (options, clang_args) = self.args.split_at(split);
        let output = Command::new(env!("CARGO_BIN_EXE_heddle"))
            .current_dir(self.file.parent().unwrap())
            .env("HEDDLE_CHECK_FIXPOINTS", "1")
            .arg("check")
            .arg(self.file.file_name().unwrap())
            .args(options)
            .args(["--format", "json", "--timeout", timeout])
            .args(clang_args)
            .output()
            .unwrap();
        let failure = || format!("{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
        let report: Value = serde_json::from_slice(&output.stdout).map_err(|_| failure())?;
        let exit = match list(&report["checks"]).iter().map(status).max() {
            None | Some(Status::Proved) => 0,
            Some(Status::Violated) => 1,
            Some(Status::Unknown) => 3,
        };
        if output.status.code() == Some(exit) { Ok(report) } else { Err(failure()) }
    }

    /// A line with no check counts as proved.
    fn fault(&self, label: &Label, report: &Value) -> Option<String> {
        let is_here = |place: &Value| {
            let file = Path::new(place["file"].as_str().unwrap_or_default());
            place["line"] == label.line && file.file_name() == self.file.file_name()
        };
        let checks = list(&report["checks"]).iter();
        let here = checks.filter(|it| is_here(it) || list(&it["accesses"]).iter().any(is_here));
        let worst = here.max_by_key(|check| status(check));
        let refutes =
            matches!(self.option("--engine"), None | Some("auto" | "explore" | "bounded"));
        let fault = match (label.holds, worst.map_or(Status::Proved, status)) {
            (true, Status::Violated) => "WRONG: holds, but was refuted".to_owned(),
            (false, Status::Proved) => "WRONG: fails, but was proved or is no check".to_owned(),
            (holds, Status::Unknown) if label.required && (holds || refutes) => {
                format!("missed: {}", worst?["reason"])
            }
            _ => return None,
        };
        Some(format!("{}: {fault}", label.line))
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn status(check: &Value) -> Status {
    match check["status"].as_str() {
        Some("proved") => Status::Proved,
        Some("unknown") => Status::Unknown,
        Some("violated") => Status::Violated,
        other => panic!("a check has the status {other:?}"),
    }
}
