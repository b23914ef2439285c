//! Follows each function with what is certain there: the locks held, the objects that are still
//! private, and the threads started and joined. Locks and objects are named by [`terms`], so that
//! `p->lock` can be seen to guard `p->x`.
//!
//! A function is summarised once for each set of such facts that concern it. All else passes a
//! call by: the caller keeps what the callee's [`effects`] leave alone, and the `order` stage adds
//! it to the callee's [`Event`]s.

mod calls;
mod counted;
mod effects;
mod events;
mod flags;
mod guards;
mod join;
mod locks;
mod memory;
mod owners;
mod renaming;
mod state;
mod terms;
mod threads;
mod values;
mod walk;
mod walker;

pub use effects::AreaId;
pub use events::*;
pub use state::Flag;
pub use terms::{Term, TermId};
pub use walker::{Assumptions, Flow, Steadiness};
