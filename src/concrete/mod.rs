//! The reference semantics: one step of one thread.

pub mod trace;
