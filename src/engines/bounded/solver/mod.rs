//! An SMT solver in a child process.

mod process;
mod smtlib;

use super::term::{Model, Term, Terms};
use process::Process;
use smtlib::Printer;
use std::fmt::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// A solver that Heddle knows how to start.
struct Dialect {
    /// What users call it, and how the name of its program starts.
    name: &'static str,
    program: &'static str,
    args: &'static [&'static str],
}

/// The fastest first.
const DIALECTS: [Dialect; 4] = [
    Dialect { name: "yices", program: "yices-smt2", args: &["--incremental"] },
    Dialect { name: "bitwuzla", program: "bitwuzla", args: &[] },
    Dialect { name: "z3", program: "z3", args: &["-in", "-smt2"] },
    Dialect { name: "cvc5", program: "cvc5", args: &["--lang=smt2", "--incremental"] },
];

/// Why a question got no answer.
#[derive(Debug)]
pub enum Error {
    /// The caller's time ran out.
    Stopped,
    /// The text says what is wrong with the solver.
    Broken(String),
}

/// A solver's program.
pub struct Solver {
    path: PathBuf,
    args: &'static [&'static str],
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
        Ok(Solver { args: dialect.map_or(&[], |dialect| dialect.args), path })
    }

    /// Starts a session whose formulas have at most so many clocks.
    pub fn start<'a>(&self, terms: &'a Terms, clocks: usize) -> Result<Session<'a>, Error> {
        let name = self.path.display().to_string();
        let process = Process::start(&self.path, self.args).map_err(|error| {
            Error::Broken(format!("the solver `{name}` could not be started: {error}"))
        })?;
        let ints = std::env::var("HB_INT").is_ok();
        let mut printer = Printer::new(terms, (!ints).then_some((clocks + 2).ilog2() + 1));
        printer.text += "(set-option :print-success false)\n(set-option :produce-models true)\n";
        printer.text += "(set-option :produce-unsat-assumptions true)\n";
        printer.text += if ints { "(set-logic ALL)\n" } else { "(set-logic QF_BV)\n" };
        Ok(Session { name, terms, process, printer, unread: Vec::new() })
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

/// One running solver. Dropping it ends the process.
pub struct Session<'a> {
    name: String,
    terms: &'a Terms,
    process: Process,
    printer: Printer<'a>,
    unread: Vec<u8>,
}

/// Tells when to stop waiting.
pub type Stop<'a> = &'a dyn Fn() -> bool;

impl<'a> Session<'a> {
    pub fn assert(&mut self, term: Term) {
        if term != Term::TRUE {
            let name = self.printer.name(term);
            writeln!(self.printer.text, "(assert {name})").ok();
        }
    }

    /// A model in which the variables `assumed` are true, if there is one.
    pub fn check(&mut self, assumed: &[Term], stop: Stop) -> Result<Option<Model<'a>>, Error> {
        let names = self.names(assumed);
        match self.ask(&format!("(check-sat-assuming ({names}))"), stop)?.as_str() {
            "sat" => self.model(stop).map(Some),
            "unsat" => Ok(None),
            "unknown" => Err(self.broken("gave up")),
            other => Err(self.nonsense(other)),
        }
    }

    /// Those of the last check's assumptions that made it fail.
    pub fn core(&mut self, assumed: &[Term], stop: Stop) -> Result<Vec<Term>, Error> {
        let reply = self.ask("(get-unsat-assumptions)", stop)?;
        let find = |word: &str| {
            let index: usize = word.strip_prefix('t')?.parse().ok()?;
            assumed.iter().copied().find(|term| term.index() == index)
        };
        let core: Option<_> = smtlib::words(&reply).map(find).collect();
        core.ok_or_else(|| self.nonsense(&reply))
    }

    pub fn broken(&self, what: &str) -> Error {
        Error::Broken(format!("the solver `{}` {what}; try another with --solver", self.name))
    }

    fn model(&mut self, stop: Stop) -> Result<Model<'a>, Error> {
        let variables = self.printer.variables.clone();
        let names = self.names(&variables);
        let reply = self.ask(&format!("(get-value ({names}))"), stop)?;
        let values = smtlib::values(&reply, &variables).ok_or_else(|| self.nonsense(&reply))?;
        Ok(Model::with(self.terms, &variables.into_iter().zip(values).collect::<Vec<_>>()))
    }

    fn names(&mut self, terms: &[Term]) -> String {
        terms.iter().map(|&term| self.printer.name(term)).collect::<Vec<_>>().join(" ")
    }

    /// Sends a command, and waits for one word or one parenthesised expression.
    fn ask(&mut self, command: &str, stop: Stop) -> Result<String, Error> {
        writeln!(self.printer.text, "{command}").ok();
        if let Ok(path) = std::env::var("HB_DUMP") {
            let mut file =
                std::fs::OpenOptions::new().append(true).create(true).open(path).unwrap();
            std::io::Write::write_all(&mut file, self.printer.text.as_bytes()).unwrap();
        }
        if stop() {
            return Err(Error::Stopped);
        }
        self.process.send(std::mem::take(&mut self.printer.text));
        let longest = 4096 + 256 * self.printer.variables.len();
        let (mut scanned, mut depth, mut begun) = (0, 0, false);
        loop {
            while let Some(&byte) = self.unread.get(scanned) {
                scanned += 1;
                depth += i32::from(byte == b'(') - i32::from(byte == b')');
                begun |= !byte.is_ascii_whitespace();
                if (begun && depth <= 0 && byte == b'\n') || scanned > longest {
                    let reply: Vec<u8> = self.unread.drain(..scanned).collect();
                    return Ok(String::from_utf8_lossy(&reply).trim().to_owned());
                }
            }
            if stop() {
                return Err(Error::Stopped);
            }
            let more = self.process.receive();
            self.unread.extend(more.ok_or_else(|| self.broken("ended without an answer"))?);
        }
    }

    fn nonsense(&self, reply: &str) -> Error {
        let start: String = reply.chars().take(80).collect();
        self.broken(&format!("gave the unexpected reply {start:?}"))
    }
}
