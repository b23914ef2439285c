//! Which files make up the program, and how each is compiled.

mod database;
mod exclusion;
mod failures;
mod msvc;
mod options;
mod selection;

pub use selection::{Selection, select};

use crate::clang::{Job, Recipe};
use crate::input::{Error, Input};

/// The files of the project, then those that are named and not among them, and what the report is
/// to say of those that are excluded.
pub fn jobs(input: &Input) -> Result<(Vec<Job>, Vec<String>), Error> {
    let project = input.database.as_ref().map(|path| database::jobs(path));
    let mut jobs = project.transpose()?.unwrap_or_default();
    for file in &input.files {
        let mut listed =
            jobs.iter_mut().filter(|job| selection::same_file(&job.file, file)).peekable();
        if listed.peek().is_some() {
            listed.for_each(|job| job.may_fail = false);
        } else {
            jobs.push(Job {
                file: file.clone(),
                folder: None,
                may_fail: false,
                recipe: Recipe::default(),
            });
        }
    }
    let notes = exclusion::apply(&mut jobs, &input.exclude)?;
    Ok((jobs, notes))
}
