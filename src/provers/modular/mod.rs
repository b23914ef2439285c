//! The thread-modular engine, after Kusano and Wang, "Flow-Sensitive Composition of Thread-Modular
//! Abstract Interpretation".
//!
//! Each thread is analysed alone against the stores of the others, until those stop growing. That
//! is one *pass*. A cheap pass, the survey, joins all interference. Dearer ones then work on the
//! checks that are left: they relate the cells that a lock guards, and split at loads on the store
//! that is read, keeping only the combinations that the Datalog rules allow.

mod alarms;
mod clusters;
mod effects;
mod executions;
mod explain;
mod feasibility;
mod groups;
mod hints;
mod history;
mod insight;
mod interference;
mod interpreter;
mod invariants;
mod ordering;
mod overwrites;
mod pass;
mod path;
mod preanalysis;
mod prover;
mod races;
mod rings;
mod rounds;
mod spinlocks;

pub use explain::explain;
pub use insight::*;
pub use invariants::invariants;
pub(crate) use prover::Prover;
