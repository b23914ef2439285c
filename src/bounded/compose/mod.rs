//! Stage 2: composes the threads by the axioms of the memory model.
//!
//! Only what the targets depend on is encoded. Each step that matters gets a clock, and steps with
//! equal clocks run in the order of their numbers, so the clocks always give a total order.

mod composition;
mod deadlocks;
mod gaps;
mod happens;
mod links;
mod misuse;
mod queues;
mod rc11;
mod search;
mod stale;
mod target;
mod views;
mod violations;
mod weak;
mod witness;

pub use composition::Composition;
pub use gaps::Unmodelled;
pub use search::Search;
pub use target::{Ending, Target};
