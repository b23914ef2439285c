//! From source files and bitcode to [`Program`]. The only user of LLVM.

mod child;
mod clang;
mod database;
mod draft;
pub mod encoding;
mod library;
mod limits;
mod llvm;
mod lower;
mod read;
mod selection;
mod start;

pub use llvm::VERSION;

use heddle_ir::Program;
use heddle_task::Budget;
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
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The message names the cause and the remedy.
    #[error("{0}")]
    Input(String),
    #[error("the time ran out before the program was loaded")]
    OutOfBudget,
}

pub fn load(input: &Input, budget: &Budget) -> Result<Program, Error> {
    let objects = clang::compile_all(&jobs(input)?, input, budget)?;
    let program = read::with_linked(&objects, input, budget, |module, assumption| {
        let mut program = lower::lower(module, input, budget)?;
        program.assumptions.extend(assumption);
        Ok(program)
    })?;
    if std::env::var_os("HEDDLE_DUMP_IR").is_some() {
        eprintln!("{}", program.to_string().trim_end());
    }
    Ok(program)
}

/// The files of the project, then those that are named and not among them.
fn jobs(input: &Input) -> Result<Vec<clang::Job>, Error> {
    let project = input.database.as_ref().map(|path| database::jobs(path, &input.clang_args));
    let mut jobs = project.transpose()?.unwrap_or_default();
    for file in &input.files {
        if !jobs.iter().any(|job| selection::same_file(&job.file, file)) {
            jobs.push(clang::Job {
                file: file.clone(),
                folder: None,
                args: input.clang_args.clone(),
            });
        }
    }
    Ok(jobs)
}

/// Loads bitcode that is known to be well formed.
pub fn load_trusted(bytes: Vec<u8>, budget: &Budget) -> Result<Program, Error> {
    let (input, object) =
        (Input::default(), clang::Object { file: PathBuf::new(), bytes, trusted: true });
    read::with_linked(&[object], &input, budget, |module, _| lower::lower(module, &input, budget))
}
