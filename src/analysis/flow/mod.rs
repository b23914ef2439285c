//! Follows each function with what is certain there: the locks held, the objects that are still
//! private, and the threads started and joined. Locks and objects are named by [`terms`], so that
//! `p->lock` can be seen to guard `p->x`.
//!
//! A function is summarised once for each set of such facts that concern it. All else passes a
//! call by: the caller keeps what the callee's [`effects`] leave alone, and the `order` stage adds
//! it to the callee's [`Event`]s.

mod barriers;
mod calls;
mod claims;
mod counted;
mod effects;
mod events;
mod flags;
mod guards;
mod join;
mod locks;
mod memory;
mod owners;
mod phases;
mod queues;
mod references;
mod renaming;
mod state;
mod tables;
mod tails;
mod terms;
mod threads;
mod tokens;
mod tracked;
mod values;
mod walk;
mod walker;

pub use barriers::Barrier;
pub use claims::{Holding, Source, Tail};
pub use effects::{AreaId, NOWHERE};
pub use events::*;
pub use state::Flag;
pub use terms::{Term, TermId};
pub use walker::{Assumptions, Context, Flow, Steadiness};
