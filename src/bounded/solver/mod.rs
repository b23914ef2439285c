//! An SMT solver in a child process.
//!
//! A linear formula can be given as bit-vectors or as integers, and either may be far quicker. So
//! when a check is slow, a second process tries the other way. They take turns on one core, and
//! the one that answers is kept.

mod integers;
mod process;
mod smtlib;
mod worker;

pub use integers::is_linear;

use super::term::{Model, Term, Terms};
use smtlib::Encoding;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use worker::Worker;

/// How long a process has a check to itself, and how long each turn lasts after that.
const HEAD_START: Duration = Duration::from_millis(600);
const TURN: Duration = Duration::from_millis(300);

/// A solver that Heddle knows how to start.
struct Dialect {
    /// What users call it, and how the name of its program starts.
    name: &'static str,
    program: &'static str,
    args: &'static [&'static str],
    /// How to set it up for integers alone, and for integer clocks beside bit-vectors.
    with_integers: Option<[&'static str; 2]>,
}

const STANDARD_LOGICS: [&str; 2] = ["(set-logic QF_LIA)\n", "(set-logic ALL)\n"];
/// The older simplex solver is the quicker, and the relevancy filter helps only with integers.
const Z3_OPTIONS: [&str; 2] = [
    "(set-option :smt.arith.solver 2)\n",
    "(set-option :smt.arith.solver 2)\n(set-option :smt.relevancy 0)\n",
];

/// The fastest first.
static DIALECTS: [Dialect; 4] = [
    Dialect {
        name: "yices",
        program: "yices-smt2",
        args: &["--incremental"],
        with_integers: Some(STANDARD_LOGICS),
    },
    Dialect { name: "z3", program: "z3", args: &["-in", "-smt2"], with_integers: Some(Z3_OPTIONS) },
    Dialect {
        name: "cvc5",
        program: "cvc5",
        args: &["--lang=smt2", "--incremental"],
        with_integers: Some(["(set-logic ALL)\n"; 2]),
    },
    Dialect { name: "bitwuzla", program: "bitwuzla", args: &[], with_integers: None },
];
static PLAIN: Dialect = Dialect { name: "", program: "", args: &[], with_integers: None };

/// Why a question got no answer.
#[derive(Debug)]
pub enum Error {
    /// The caller's time ran out.
    Stopped,
    /// The text says what is wrong with the solver.
    Broken(String),
}

/// Tells when to stop waiting.
pub type Stop<'a> = &'a dyn Fn() -> bool;

/// What decides how a formula is best encoded.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub clocks: usize,
    pub linear: bool,
    /// Whether it has inputs other than truth values.
    pub wide_inputs: bool,
}

/// A solver's program.
pub struct Solver {
    path: PathBuf,
    dialect: &'static Dialect,
}

impl Solver {
    /// The solver with this name or path, or else the fastest on the `PATH`. One that is not
    /// known gets no arguments, and must read SMT-LIB from its standard input.
    pub fn find(wanted: Option<&str>) -> Result<Solver, Error> {
        let path = match wanted {
            None => DIALECTS.iter().find_map(|dialect| on_path(dialect.program)).ok_or_else(|| {
                "no SMT solver is on the PATH; install z3, or name one with --solver".to_owned()
            }),
            Some(path) if path.contains('/') => Ok(path.into()),
            Some(name) => {
                let known = DIALECTS.iter().find(|dialect| dialect.name == name);
                on_path(known.map_or(name, |dialect| dialect.program)).ok_or_else(|| {
                    format!("the solver `{name}` is not on the PATH; install it, or give its path")
                })
            }
        };
        let path = path.map_err(Error::Broken)?;
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let dialect = DIALECTS.iter().find(|dialect| file.starts_with(dialect.name));
        Ok(Solver { dialect: dialect.unwrap_or(&PLAIN), path })
    }

    pub fn start(self, terms: &Terms, profile: Profile) -> Result<Session<'_>, Error> {
        let integers = self.dialect.with_integers.is_some();
        let vectors = match integers && profile.clocks > 0 {
            true => Encoding::IntegerClocks,
            false => Encoding::Vectors { clock_bits: (profile.clocks + 2).ilog2() + 1 },
        };
        let (first, other) = match (integers && profile.linear, profile.wide_inputs) {
            (true, true) => (Encoding::Integers, Some(vectors)),
            (true, false) => (vectors, Some(Encoding::Integers)),
            (false, _) => (vectors, None),
        };
        let worker = Worker::start(&self, terms, first)?;
        Ok(Session { solver: self, terms, asserted: Vec::new(), worker, other })
    }

    pub fn broken(&self, what: &str) -> Error {
        let path = self.path.display();
        Error::Broken(format!("the solver `{path}` {what}; try another with --solver"))
    }

    fn nonsense(&self, reply: &str) -> Error {
        let start: String = reply.chars().take(80).collect();
        self.broken(&format!("gave the unexpected reply {start:?}"))
    }
}

fn on_path(program: &str) -> Option<PathBuf> {
    let runnable = |path: &Path| {
        path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    };
    let folders = std::env::var_os("PATH")?;
    let folders = std::env::split_paths(&folders).filter(|folder| folder.is_absolute());
    folders.map(|folder| folder.join(program)).find(|path| runnable(path))
}

/// A growing formula and its solver. Dropping it ends the process.
pub struct Session<'a> {
    pub solver: Solver,
    terms: &'a Terms,
    asserted: Vec<Term>,
    worker: Worker<'a>,
    /// The encoding to try when the worker is slow or fails.
    other: Option<Encoding>,
}

impl<'a> Session<'a> {
    pub fn assert(&mut self, terms: impl IntoIterator<Item = Term>) {
        self.asserted.extend(terms);
    }

    /// A model in which the variables `assumed` are true, if there is one.
    pub fn check(&mut self, assumed: &[Term], stop: Stop) -> Result<Option<Model<'a>>, Error> {
        if !self.decide(assumed, stop)? {
            return Ok(None);
        }
        let variables = self.worker.printer.variables.clone();
        self.worker.send("get-value", Some(&variables));
        let reply = self.worker.reply(&self.solver, stop)?;
        let values =
            smtlib::values(&reply, &variables).ok_or_else(|| self.solver.nonsense(&reply))?;
        Ok(Some(Model::with(self.terms, &variables.into_iter().zip(values).collect::<Vec<_>>())))
    }

    /// Leaves the process that answered in `worker`.
    fn decide(&mut self, assumed: &[Term], stop: Stop) -> Result<bool, Error> {
        self.worker.check(&self.asserted, assumed);
        let (mut paused, mut turn_ends) = (None, Instant::now() + HEAD_START);
        while !stop() {
            let reply = self.worker.poll(&self.solver);
            let failure = match reply.as_ref().map(Option::as_deref) {
                Ok(Some(answer @ ("sat" | "unsat"))) => {
                    tracing::trace!(answer, encoding = ?self.worker.printer.encoding);
                    return Ok(answer == "sat");
                }
                Ok(None) if Instant::now() < turn_ends || self.other.is_none() => continue,
                Ok(None) => None,
                Ok(Some("unknown")) => Some(self.solver.broken("gave up")),
                Ok(Some(other)) => Some(self.solver.nonsense(other)),
                Err(_) => reply.err(),
            };
            let Some(encoding) = self.other.take() else {
                return Err(failure.unwrap_or(Error::Stopped));
            };
            let next = match paused.take() {
                Some(next) => next,
                None => {
                    let mut next = Worker::start(&self.solver, self.terms, encoding)?;
                    next.check(&self.asserted, assumed);
                    next
                }
            };
            let last = std::mem::replace(&mut self.worker, next);
            self.worker.process.pause(false);
            if failure.is_none() {
                last.process.pause(true);
                (self.other, paused) = (Some(last.printer.encoding), Some(last));
            }
            turn_ends = Instant::now() + TURN;
        }
        Err(Error::Stopped)
    }

    /// Those of the last check's assumptions that made it fail.
    pub fn core(&mut self, assumed: &[Term], stop: Stop) -> Result<Vec<Term>, Error> {
        self.worker.send("get-unsat-assumptions", None);
        let reply = self.worker.reply(&self.solver, stop)?;
        let find = |word: &str| {
            let index: usize = word.strip_prefix('t')?.parse().ok()?;
            assumed.iter().copied().find(|term| term.index() == index)
        };
        let core: Option<_> = smtlib::words(&reply).map(find).collect();
        core.filter(|_| reply.starts_with('(')).ok_or_else(|| self.solver.nonsense(&reply))
    }
}
