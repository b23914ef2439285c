//! The interference skeleton (Sinha and Wang, "Staged Concurrent Program Analysis"): what the
//! threads do to each other, as guarded steps in a partial order.
//!
//! Steps are numbered as they are made, and a thread is unrolled where it is spawned. So a later
//! step never has to come before an earlier one, and the numbering is itself a schedule.

mod addresses;
mod bytes;
mod contents;
mod graph;
mod ids;
mod knowledge;
mod records;
mod sharing;
mod sources;
mod value;

pub use contents::{Contents, Data, Patch, Unknown};
pub use graph::Skeleton;
pub use ids::*;
pub use knowledge::{Changes, Knowledge};
pub use records::*;
pub use sources::{Piece, Source};
pub use value::{Kind, ObjectId, Value};
