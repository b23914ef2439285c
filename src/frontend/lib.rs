//! From source files and bitcode to [`Program`]. The only user of LLVM.

mod child;
mod clang;
mod database;
mod draft;
pub mod encoding;
mod input;
mod library;
mod limits;
mod llvm;
mod lower;
mod read;
mod selection;
mod start;

pub use input::{Error, Input};
pub use llvm::VERSION;

use heddle_ir::Program;
use heddle_task::Budget;
use std::path::PathBuf;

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
