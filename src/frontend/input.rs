//! What the front end is asked, and how it refuses.

use std::ffi::OsString;
use std::path::PathBuf;

/// What to load.
#[derive(Clone, Debug, Default)]
pub struct Input {
    pub files: Vec<PathBuf>,
    pub clang_args: Vec<OsString>,
    pub clang: Option<PathBuf>,
    /// A `compile_commands.json`, or the folder that holds one.
    pub database: Option<PathBuf>,
    /// The source file whose `main` to use, where a database has several.
    pub main: Option<PathBuf>,
    /// Runs once in place of `main`.
    pub entry: Option<String>,
    /// Each runs in any number of instances after `entry`.
    pub threads: Vec<String>,
    pub malloc_may_fail: bool,
    /// Patterns of the project's files to leave out.
    pub exclude: Vec<String>,
    /// A file that says what functions with no body do.
    pub models: Option<PathBuf>,
    /// What will be checked. Lowering may leave out what only other properties need.
    pub properties: Vec<heddle_ir::Property>,
    /// Whether a weak memory model has been chosen, whatever orderings the program has.
    pub is_weak: bool,
    /// Whether signal handlers run as threads of their own, as version 1 traces have them.
    pub handlers_as_threads: bool,
}

impl Input {
    pub(crate) fn checks(&self, property: heddle_ir::Property) -> bool {
        self.properties.contains(&property)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The message names the cause and the remedy.
    #[error("{0}")]
    Input(String),
    #[error("the time ran out before the program was loaded")]
    OutOfBudget,
}
