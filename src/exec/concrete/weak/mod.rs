//! Weak memory: the stores that may still be read, and what each thread knows of them.
//!
//! Threads run in an order that respects program order and reads-from, which both models keep
//! acyclic. So a load reads a store that has been made, though not always the newest. What a step may
//! do depends only on the execution graph so far and not on the order that built it, so steps that
//! commute under sequential consistency commute here.
//!
//! Nothing here runs an instruction or looks at a value.

pub mod clock;
pub mod history;
pub mod lessons;
pub mod location;
mod psc;
pub mod races;
mod rc11;
pub mod rules;
pub mod summary;
mod tidy;
mod tso;
