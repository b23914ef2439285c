//! The `transactions` engine.

pub fn run(_task: super::Task) {}
