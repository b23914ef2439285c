//! Heddle's Datalog rule sets, over plain indices. They know nothing of numbers or of LLVM.
//!
//! This crate is internal to Heddle, and its interface may change in any release.

pub mod consistency;
pub mod cycles;
pub mod feasibility;
pub mod interference;
mod limits;
mod matrix;
