//! A verifier for multithreaded C.
#![allow(dead_code, unused_imports)]

mod absint;
mod budget;
mod cli;
mod concrete;
mod driver;
mod engines;
mod frontend;
mod ir;
mod library;
mod model;
mod report;

#[doc(hidden)]
pub use cli::main as command_line;
