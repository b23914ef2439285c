//! The `modular` engine.

mod insight;

pub use insight::*;

use super::Task;

pub fn run(_task: Task) {}

/// What holds before each source line.
pub fn invariants(_task: Task) -> Result<Vec<LineInvariant>, String> {
    Ok(Vec::new())
}

/// Runs the engine, and says why each of the checks is proved.
pub fn explain(_task: Task, _checks: &[crate::ir::Check]) -> Vec<Explanation> {
    Vec::new()
}
