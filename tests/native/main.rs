//! The native comparison: every engine against real runs of generated calls of the C library.
//! `docs/native.md` gives the method.
//!
//! A [`family`] makes each [`case`] from [`templates`] or random [`expressions`]. Many are [`run`]
//! natively at once, a [`query`] asks Heddle whether the same can happen, and the [`judge`]
//! compares. A [`campaign`] does that for batch after batch, and keeps a [`tally`].

mod campaign;
mod case;
mod expressions;
mod family;
mod judge;
mod query;
mod run;
mod tally;
mod templates;
mod tests;
