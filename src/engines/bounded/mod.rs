//! The `bounded` engine.

pub fn run(_task: super::Task) {}
