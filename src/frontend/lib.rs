//! From source files and bitcode to [`Program`]. The only user of LLVM.

mod cache;
mod child;
mod clang;
mod draft;
pub mod encoding;
mod folded;
mod input;
mod library;
mod limits;
mod llvm;
mod lower;
mod models;
mod project;
mod read;
mod start;

pub use input::{Error, Input};
pub use library::HANDLERS_AS_THREADS;
pub use llvm::VERSION;

use heddle_ir::{Program, Property};
use heddle_task::Budget;

const HIDDEN_OVERFLOWS: &str = "Bitcode does not show the overflow of signed left shifts or of \
    constants that clang folded. Give the C source to have them checked.";

const HIDDEN_SCOPES: &str = "In bitcode without debug information, each local was taken to live \
    until its function returns. Give the C source to have the ends of blocks checked.";

pub fn load(input: &Input, budget: &Budget) -> Result<Program, Error> {
    let (jobs, notes) = project::jobs(input)?;
    let objects = clang::compile_all(&jobs, input, budget)?;
    let program = read::with_linked(&objects, input, budget, |module, assumptions| {
        let folded: Vec<_> = objects.iter().flat_map(|object| object.folded.clone()).collect();
        let mut program = lower::lower(module, input, &folded, budget)?;
        program.assumptions.extend(notes.into_iter().chain(assumptions));
        if input.checks(Property::Overflow) && objects.iter().any(|object| !object.trusted) {
            program.assumptions.push(HIDDEN_OVERFLOWS.to_owned());
        }
        if input.checks(Property::Bounds) && objects.iter().any(|object| !object.trusted) {
            program.assumptions.push(HIDDEN_SCOPES.to_owned());
        }
        Ok(program)
    })?;
    if std::env::var_os("HEDDLE_DUMP_IR").is_some() {
        eprintln!("{}", program.to_string().trim_end());
    }
    Ok(program)
}

/// Loads bitcode that is known to be well formed, to check these properties.
pub fn load_trusted(
    bytes: Vec<u8>,
    properties: &[Property],
    budget: &Budget,
) -> Result<Program, Error> {
    let input = Input { properties: properties.into(), ..Input::default() };
    let object = clang::Object { bytes, trusted: true, ..Default::default() };
    read::with_linked(&[object], &input, budget, |module, _| {
        lower::lower(module, &input, &[], budget)
    })
}
