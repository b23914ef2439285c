//! The `explore` engine.

pub fn run(_task: super::Task) {}
