//! Stage 2: composes the threads by the axioms of sequential consistency.
//!
//! Only what the targets depend on is encoded. Each step that matters gets a clock, and steps with
//! equal clocks run in the order of their numbers, so the clocks always give a total order.

mod composition;
mod gaps;
mod invariants;
mod links;
mod search;
mod targets;
mod witness;

pub use composition::Composition;
pub use gaps::Unmodelled;
pub use search::Search;
pub use targets::Target;
