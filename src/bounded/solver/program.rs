//! Which solver to run, and how.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// A solver that Heddle knows how to start.
pub struct Dialect {
    /// What users call it, and how the name of its program starts.
    pub name: &'static str,
    pub program: &'static str,
    pub args: &'static [&'static str],
    /// How to set it up for integers alone, and for integer clocks beside bit-vectors.
    pub with_integers: Option<[&'static str; 2]>,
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

/// A solver's program.
pub struct Solver {
    pub path: PathBuf,
    pub dialect: &'static Dialect,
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

    pub fn broken(&self, what: &str) -> Error {
        let path = self.path.display();
        Error::Broken(format!("the solver `{path}` {what}; try another with --solver"))
    }

    pub fn nonsense(&self, reply: &str) -> Error {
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
