//! An SMT solver in a child process.
//!
//! A linear formula can be given as bit-vectors or as integers, and either may be far quicker. So
//! when a check is slow, a second process tries the other way. They take turns on one core, and
//! the one that answers is kept.

mod integers;
mod process;
mod program;
mod session;
mod smtlib;
mod worker;

pub use integers::is_linear;
pub use program::{Error, Solver, Stop};
pub use session::{Profile, Session};
