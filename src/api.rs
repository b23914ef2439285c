//! The library's API: a thin layer that keeps every internal type out of sight.

use crate::driver::{Driver, Error, Limits};
use crate::report::text::{self, Detail};
use crate::report::{self, Status};
use heddle_frontend::Input;
use heddle_ir::Property;
use heddle_task::{Engine, MemoryModel, Settings};
use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

/// A program to check, and how. The defaults are those of `heddle check`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Verifier {
    input: Input,
    settings: Settings,
    limits: Limits,
    all_pairs: bool,
}

impl Default for Verifier {
    fn default() -> Self {
        let settings = Settings { memory_model: MemoryModel::Auto, ..Settings::default() };
        Verifier { input: Input::default(), settings, limits: Limits::default(), all_pairs: false }
    }
}

impl Verifier {
    /// A verifier with no file yet, which checks assertions for up to 60 seconds.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a `.c`, `.i`, `.bc` or `.ll` file. All files are linked into one program.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.input.files.push(path.into());
        self
    }

    /// Reads the program from a `compile_commands.json`, or the folder that holds one.
    pub fn project(mut self, path: impl Into<PathBuf>) -> Self {
        self.input.database = Some(path.into());
        self
    }

    /// Names the source file whose `main` to use, where the project has several.
    pub fn main(mut self, file: impl Into<PathBuf>) -> Self {
        self.input.main = Some(file.into());
        self
    }

    /// Leaves out the project's files that match a pattern, as `--exclude` does.
    pub fn exclude(mut self, pattern: impl Into<String>) -> Self {
        self.input.exclude.push(pattern.into());
        self
    }

    /// Reads what functions with no body do from a file, as `--models` does.
    pub fn models(mut self, path: impl Into<PathBuf>) -> Self {
        self.input.models = Some(path.into());
        self
    }

    /// Adds an argument for clang, such as `-Iinclude`.
    pub fn clang_arg(mut self, argument: impl Into<OsString>) -> Self {
        self.input.clang_args.push(argument.into());
        self
    }

    /// Runs this function once in place of `main`.
    pub fn entry(mut self, function: impl Into<String>) -> Self {
        self.input.entry = Some(function.into());
        self
    }

    /// Adds a function that runs in any number of threads after the entry.
    pub fn thread(mut self, function: impl Into<String>) -> Self {
        self.input.threads.push(function.into());
        self
    }

    /// Checks these properties instead of assertions alone.
    pub fn properties(mut self, properties: impl IntoIterator<Item = Property>) -> Self {
        self.settings.properties = properties.into_iter().collect();
        self.settings.properties.sort();
        self.settings.properties.dedup();
        self
    }

    /// Says which stores a load may read.
    pub fn memory_model(mut self, model: MemoryModel) -> Self {
        self.settings.memory_model = model;
        self
    }

    /// Has the search try these arguments first, after the program's name. Proofs cover all others
    /// too, as they do for standard input, files and the environment.
    pub fn args(mut self, arguments: impl IntoIterator<Item = impl Into<Vec<u8>>>) -> Self {
        self.settings.invocation.arguments = Some(arguments.into_iter().map(Into::into).collect());
        self
    }

    /// Has the search try this standard input first.
    pub fn stdin(mut self, contents: impl Into<Vec<u8>>) -> Self {
        self.settings.invocation.standard_input = Some(contents.into());
        self
    }

    /// Has the search try these contents first for the file that the program opens by `path`.
    pub fn input_file(mut self, path: impl Into<PathBuf>, contents: impl Into<Vec<u8>>) -> Self {
        let path = path.into().into_os_string().into_encoded_bytes();
        self.settings.invocation.files.push((path, contents.into()));
        self
    }

    /// Has the search try this value first for a variable of the program's environment.
    pub fn env(mut self, name: impl Into<Vec<u8>>, value: impl Into<Vec<u8>>) -> Self {
        self.settings.invocation.environment.push((name.into(), value.into()));
        self
    }

    /// Uses one engine instead of all.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.settings.engine = engine;
        self
    }

    /// Whether to go on to decide every pair of accesses to a location that has a confirmed race.
    pub fn all_pairs(mut self, wanted: bool) -> Self {
        self.all_pairs = wanted;
        self
    }

    /// Limits the time of [`Verifier::check`], compiling included.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.limits.timeout = timeout;
        self
    }

    /// Limits the resident memory of the whole process with clang and the solver, in bytes.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.limits.memory = Some(bytes);
        self
    }

    /// Compiles and checks the program.
    ///
    /// When a limit is reached, the open checks are [`Status::Unknown`]. The call then returns
    /// within a second, and its threads wind down in the background.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] if the program cannot be read or compiled, and [`Error::Internal`] if
    /// Heddle fails. A violated check is no error.
    pub fn check(&self) -> Result<Report, Error> {
        if self.input.files.is_empty() && self.input.database.is_none() {
            return Err(Error::Input("no input: add a file or a project".to_owned()));
        }
        if self.settings.properties.is_empty() {
            return Err(Error::Input("nothing to check: name a property".to_owned()));
        }
        let driver = Driver::start(self.limits, &()).deciding(self.all_pairs);
        let input = Input {
            properties: self.settings.properties.clone(),
            is_weak: self.settings.is_weak(),
            ..self.input.clone()
        };
        let program = driver.load(&input)?;
        let mut report = driver.check(&input, program.as_ref(), &self.settings)?;
        if let Some(program) = &program {
            driver.suggest(program, &self.settings, &mut report)?;
        }
        report.statistics.clear();
        report.shorten_traces();
        Ok(Report(report))
    }
}

/// The answers for one program. It displays as the text report, without colour.
#[derive(Debug)]
pub struct Report(report::Report);

impl Report {
    /// The worst status of any check. A program with no checks is proved.
    pub fn verdict(&self) -> Status {
        self.0.verdict
    }

    /// The model that the answers hold under. It is `Auto` only if the program was not loaded.
    pub fn memory_model(&self) -> MemoryModel {
        self.0.memory_model
    }

    /// Every check, proved or not.
    pub fn checks(&self) -> impl ExactSizeIterator<Item = Check<'_>> {
        self.0.checks.iter().map(Check)
    }

    /// What the proofs take for granted, as sentences.
    pub fn assumptions(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.assumptions.iter().map(String::as_str)
    }

    /// What `heddle check --format json` prints. It has the traces, and all other details.
    pub fn to_json(&self) -> String {
        let mut json = Vec::new();
        self.0.write_json(&mut json).expect("a report has only strings as keys");
        String::from_utf8_lossy(json.trim_ascii_end()).into_owned()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut styled = Vec::new();
        text::write(&mut styled, &self.0, Detail::Brief).map_err(|_| fmt::Error)?;
        write!(f, "{}", anstream::adapter::strip_str(&String::from_utf8_lossy(&styled)))
    }
}

/// One check of a [`Report`]. It displays as one line that says what was found.
#[derive(Clone, Copy, Debug)]
pub struct Check<'a>(&'a report::Entry);

impl<'a> Check<'a> {
    /// What could go wrong.
    pub fn property(self) -> Property {
        self.0.property
    }

    /// The answer.
    pub fn status(self) -> Status {
        self.0.status
    }

    /// The file and line of the check, or of each access of a race. The line is 0 without debug
    /// information. A statement about the whole program may have no place.
    pub fn places(self) -> impl Iterator<Item = (&'a str, u32)> {
        self.0.places().map(|at| (at.file.name.as_str(), at.line))
    }

    /// The reason in the comment that accepts it, if the source has one.
    pub fn accepted(self) -> Option<&'a str> {
        self.0.accepted.as_deref()
    }

    /// What to try next if it is unknown, or the stronger orderings that would mend it.
    pub fn advice(self) -> Option<&'a str> {
        self.0.advice.as_deref()
    }

    /// Why the check is unknown, if it is.
    pub fn reason(self) -> Option<String> {
        Some(self.0.obstacle.as_ref()?.reasons.join("; "))
    }
}

impl fmt::Display for Check<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.headline())
    }
}
