//! The reference semantics, replay, and the search over schedules.

pub mod concrete;
pub mod explore;
mod limits;
