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
//! A label may name the properties and the memory models that it is about, and a line may have
//! several: `// holds(lock-order) fails(deadlock)`, `// holds(sc,tso) fails?(rc11)`.
//!
//! A labelled line must have a check in some run of its file, or under `race` an access to memory.
//!
//! `HEDDLE_TESTS=text` runs only the files whose path holds the text.

use rayon::prelude::*;
use serde_json::Value;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Seconds for a first try, unless the file gives a `--timeout`. It bounds the time that goes to
/// checks which are allowed to stay unknown.
const SHORT_TIMEOUT: &str = "3";
/// Seconds for a second try, if the first ran out of time before it had the required answers.
const LONG_TIMEOUT: &str = "120";

const MODELS: [&str; 3] = ["sc", "tso", "rc11"];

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
    /// It is about all properties if it names none, and likewise about all models.
    properties: Vec<String>,
    models: Vec<String>,
}

struct Run<'a> {
    file: &'a Path,
    args: Vec<String>,
    labels: Vec<Label>,
}

struct Outcome {
    faults: Vec<String>,
    /// The labels that the report speaks of, by their position in the file.
    checked: Vec<usize>,
}

#[test]
fn programs_get_the_answers_on_their_lines() {
    let filter = std::env::var("HEDDLE_TESTS").unwrap_or_default();
    let mut files = c_files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs"));
    files.retain(|file| file.to_string_lossy().contains(&filter));
    files.sort();
    let runs: Vec<Run> = files.iter().flat_map(|file| runs(file)).collect();
    assert!(!runs.is_empty(), "no test program matches {filter:?}");
    let outcomes: Vec<Outcome> = runs.par_iter().with_max_len(1).map(Run::outcome).collect();
    let mut faults: Vec<String> = outcomes.iter().flat_map(|it| it.faults.clone()).collect();
    for file in &files {
        let own = runs.iter().zip(&outcomes).filter(|(run, _)| run.file == file);
        let checked = own.flat_map(|(_, outcome)| &outcome.checked).copied().collect();
        faults.extend(idle_labels(&read(file), &checked).map(|it| format!("{}:{it}", shown(file))));
    }
    let report = faults.join("\n");
    assert!(faults.is_empty(), "{} faults in {} runs:\n{report}", faults.len(), runs.len());
}

#[test]
fn a_label_that_would_test_nothing_is_a_fault() {
    let text = "a; // holds\nb; // fails?\n  // holds\nc; // hold\nd; // Fails: why\n\
                e; // holds a lock\n// holds the lock\nf; // flags\n";
    let faults: Vec<String> = idle_labels(text, &[0].into()).collect();
    let lines: Vec<&str> = faults.iter().filter_map(|fault| fault.split(':').next()).collect();
    assert_eq!(lines, ["2", "6", "3", "4", "5"]);
}

#[test]
fn a_label_may_name_properties_and_models() {
    let labels = labels("a; // holds(sc, race) fails?(rc11): why\nb; // holds fails\n");
    let read: Vec<_> = labels.iter().map(|it| (it.line, it.holds, it.required)).collect();
    assert_eq!(read, [(1, true, true), (1, false, false), (2, true, true)]);
    let report = serde_json::json!({"memory_model": "sc", "properties": ["race"]});
    assert_eq!(Vec::from_iter(labels.iter().map(|it| it.applies_to(&report))), [true, false, true]);
    assert!(!labels[0].speaks_of(&"assert".into()));
}

fn read(file: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(file).unwrap()).into_owned()
}

fn shown(file: &Path) -> std::path::Display<'_> {
    file.strip_prefix(env!("CARGO_MANIFEST_DIR")).unwrap().display()
}

fn c_files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { c_files(&path) } else { vec![path] });
    files.filter(|file| file.extension().is_some_and(|extension| extension == "c")).collect()
}

/// A file with neither labels nor options is a part of another file's program.
fn runs(file: &Path) -> Vec<Run<'_>> {
    let text = read(file);
    let mut options: Vec<&str> =
        text.lines().filter_map(|line| line.trim().strip_prefix("// heddle:")).collect();
    if options.is_empty() && !labels(&text).is_empty() {
        options.push("");
    }
    let run = |options| Run { file, args: shlex::split(options).unwrap(), labels: labels(&text) };
    options.into_iter().map(run).collect()
}

fn labels(text: &str) -> Vec<Label> {
    let mut labels = Vec::new();
    for (text, line) in text.lines().zip(1..) {
        let Some((code, comment)) = text.split_once("//") else { continue };
        let mut rest = if code.trim().is_empty() { "" } else { comment };
        while let Some((label, after)) = Label::parse(rest, line) {
            rest = if label.is_qualified() { after } else { "" };
            labels.push(label);
        }
    }
    labels
}

impl Label {
    /// The label that a comment starts with, and the rest of the comment.
    fn parse(comment: &str, line: u64) -> Option<(Label, &str)> {
        let comment = comment.trim_start_matches([' ', ':', ',']);
        let (word, rest) =
            comment.split_at(comment.find([' ', ':', ',', '(']).unwrap_or(comment.len()));
        let (answer, required) = word.strip_suffix('?').map_or((word, true), |word| (word, false));
        let (names, rest) =
            rest.strip_prefix('(').map_or(Some(("", rest)), |it| it.split_once(')'))?;
        let names = names.split([',', ' ']).filter(|name| !name.is_empty()).map(String::from);
        let (models, properties) = names.partition(|name| MODELS.contains(&name.as_str()));
        let label = Label { line, holds: answer == "holds", required, properties, models };
        matches!(answer, "holds" | "fails").then_some((label, rest))
    }

    fn is_qualified(&self) -> bool {
        !self.properties.is_empty() || !self.models.is_empty()
    }

    fn speaks_of(&self, property: &Value) -> bool {
        self.properties.is_empty() || self.properties.iter().any(|name| property == name)
    }

    fn applies_to(&self, report: &Value) -> bool {
        (self.models.is_empty() || self.models.iter().any(|name| report["memory_model"] == *name))
            && list(&report["properties"]).iter().any(|property| self.speaks_of(property))
    }
}

/// The labels that are not `checked`, and the comments that only look like labels.
fn idle_labels(text: &str, checked: &BTreeSet<usize>) -> impl Iterator<Item = String> {
    let labelled: BTreeSet<u64> = labels(text).iter().map(|label| label.line).collect();
    let unchecked = labels(text).into_iter().enumerate().filter(|(at, _)| !checked.contains(at));
    let unchecked: Vec<u64> = unchecked.map(|(_, label)| label.line).collect();
    let stray = text.lines().zip(1..).filter_map(move |(text, line)| {
        let comment = text.split_once("//").or(text.split_once("/*"))?.1;
        let word = comment.split([':', '?', '*', '(']).next()?.trim().to_lowercase();
        let is_close = ["holds", "fails"].iter().any(|answer| is_typo(&word, answer));
        (is_close && !labelled.contains(&line))
            .then(|| format!("{line}: `{word}` is no label here"))
    });
    unchecked.into_iter().map(|line| format!("{line}: the label is on no check")).chain(stray)
}

/// Whether two words are the same once each has lost at most one letter.
fn is_typo(word: &str, answer: &str) -> bool {
    let shortened = |word: &str| -> BTreeSet<String> {
        let without = |gone| word.chars().enumerate().filter(move |it| it.0 != gone).map(|it| it.1);
        (0..=word.len()).map(|gone| without(gone).collect()).collect()
    };
    word.starts_with(&answer[..1]) && !shortened(word).is_disjoint(&shortened(answer))
}

impl Run<'_> {
    fn outcome(&self) -> Outcome {
        let outcome = self.judge().unwrap_or_else(|fault| Outcome {
            faults: vec![format!(" {fault}")],
            checked: (0..self.labels.len()).collect(),
        });
        let (file, args) = (shown(self.file), self.args.join(" "));
        let faults =
            outcome.faults.iter().map(|fault| format!("{file}:{fault} [{args}]")).collect();
        Outcome { faults, ..outcome }
    }

    fn judge(&self) -> Result<Outcome, String> {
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
        let checked =
            (0..self.labels.len()).filter(|&at| self.is_checked(&self.labels[at], &report));
        Ok(Outcome { faults, checked: checked.collect() })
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
            .env("HEDDLE_CACHE", "off")
            .arg("check")
            .arg(self.file.file_name().unwrap())
            .args(options)
            .args([
                "--format",
                "json",
                "--full",
                "--all-pairs",
                "--no-suggestions",
                "--timeout",
                timeout,
            ])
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

    fn is_own(&self, place: &Value) -> bool {
        Path::new(place["file"].as_str().unwrap_or_default()).file_name() == self.file.file_name()
    }

    fn checks_on<'r>(&self, label: &Label, report: &'r Value) -> impl Iterator<Item = &'r Value> {
        let is_here = move |place: &Value| place["line"] == label.line && self.is_own(place);
        let checks = list(&report["checks"]).iter().filter(|it| label.speaks_of(&it["property"]));
        checks.filter(move |it| is_here(it) || list(&it["accesses"]).iter().any(is_here))
    }

    fn is_checked(&self, label: &Label, report: &Value) -> bool {
        let mut race_free = list(&report["race_free"]).iter().filter(|file| self.is_own(file));
        let is_race_free = label.speaks_of(&"race".into())
            && race_free.any(|file| list(&file["lines"]).contains(&label.line.into()));
        label.applies_to(report) && (is_race_free || self.checks_on(label, report).next().is_some())
    }

    /// A line with no check in this run counts as proved.
    fn fault(&self, label: &Label, report: &Value) -> Option<String> {
        if !label.applies_to(report) {
            return None;
        }
        let worst = self.checks_on(label, report).max_by_key(|check| status(check));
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
