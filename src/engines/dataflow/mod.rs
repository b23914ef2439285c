//! The `dataflow` engine.

pub fn run(_task: super::Task) {}
