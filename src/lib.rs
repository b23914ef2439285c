//! A verifier for multithreaded C.
//!
//! Each check of a program is *proved* for every input and schedule, *violated* by a schedule that
//! has been replayed, or *unknown*. C sources need clang at run time.
//!
//! ```no_run
//! use heddle::{Property, Status, Verifier};
//!
//! let report = Verifier::new()
//!     .file("queue.c")
//!     .properties([Property::Assert, Property::Race])
//!     .check()?;
//! for check in report.checks().filter(|check| check.status() != Status::Proved) {
//!     println!("{}: {check}", check.status());
//! }
//! # Ok::<(), heddle::Error>(())
//! ```
#![warn(missing_docs)]

mod api;
mod cli;
mod driver;
mod engines;
mod limits;
mod report;
mod strengthening;
mod svcomp;

pub use api::{Check, Report, Verifier};
pub use driver::Error;
pub use heddle_ir::Property;
pub use heddle_task::{Engine, MemoryModel};
pub use report::Status;

#[doc(hidden)]
pub use cli::main as command_line;
#[doc(hidden)]
pub use driver::panic_message;
#[doc(hidden)]
pub use engines::run as run_engines;
