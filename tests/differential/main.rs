//! The differential test: every engine against a plain enumeration of all schedules, on generated
//! programs. `docs/testing.md` gives the method.
//!
//! A [`generator`] expands the [`grammar`] into a [`source`], which [`compile`] loads. The
//! [`oracle`] enumerates it once to aim its [`probes`], and again for the truth. The [`judge`]
//! compares that with the answers of a [`lineup`] of engines, and a fault is left to [`shrink`].
//! Deadlocks and memory models have generators and oracles of their own, in [`litmus`].

mod campaign;
mod choices;
mod compile;
mod generator;
mod grammar;
mod invariants;
mod judge;
mod lineup;
mod litmus;
mod log;
mod oracle;
mod probes;
mod shrink;
mod source;
mod tally;
mod tests;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
