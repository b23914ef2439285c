//! What both formats of witnesses say of a program and its run.

use crate::report::Step;
use heddle_ir::Program;
use heddle_task::trace::Action;
use sha2::{Digest, Sha256};
use std::path::Path;

/// What a witness is about.
pub struct Subject<'a> {
    pub file: &'a Path,
    pub content: &'a [u8],
    pub program: &'a Program,
    /// The property, as its file has it.
    pub formula: &'static str,
    /// When the witness is made.
    pub time: String,
}

impl Subject<'_> {
    pub fn hash(&self) -> String {
        sha256(self.content)
    }
}

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The `__VERIFIER_nondet_*` function whose integer result a step is.
pub fn nondeterministic_function(step: &Step) -> Option<String> {
    let is_number = step.action == Action::Input && step.value.parse::<i128>().is_ok();
    // The front end has replaced the call, so only the source still names the function.
    let (line, call) = is_number.then(|| step.location.excerpt())??;
    let function = line[call].split(['(', ' ']).next()?;
    function.starts_with("__VERIFIER_nondet_").then(|| function.to_owned())
}
