//! Which violation gets a witness, and in which format.

use super::subject::Subject;
use super::{formula, graphml, is_yaml, yaml};
use crate::report::{Entry, Report};
use heddle_ir::Program;
use std::path::Path;
use std::time::SystemTime;

/// The first violation of one of the competition's properties. Its runs are sequentially consistent.
pub fn first_violation(report: &Report) -> Option<&Entry> {
    report.checks.iter().find(|entry| {
        let is_plain =
            entry.trace.as_ref().is_some_and(|it| it.steps.iter().all(|it| it.older.is_none()));
        is_plain && formula(entry.property).is_some()
    })
}

/// The witness for the file `target`. The error says why there can be none.
pub fn render(
    target: &Path,
    source: &Path,
    content: &[u8],
    program: &Program,
    entry: &Entry,
) -> Result<Vec<u8>, String> {
    let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    let formula = formula(entry.property).unwrap_or_default();
    let subject = Subject { file: source, content, program, formula, time };
    let mut witness = Vec::new();
    let written = match is_yaml(target) {
        true => yaml::Witness::new(&subject, entry)?.write(&mut witness),
        false => graphml::write(&mut witness, &subject, entry),
    };
    written.map(|()| witness).map_err(|error| error.to_string())
}
