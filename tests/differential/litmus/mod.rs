//! Programs that are generated as trees, so that their truth is worked out with no help from the
//! front end, the library's table or the interpreter.
//!
//! [`orderings`] and [`waits`] draw a program in the [`syntax`], which is printed as C by [`print`]
//! and flattened into [`code`] for the oracles. Under a weak model the oracle enumerates execution
//! [`graphs`] and keeps those that satisfy the [`axioms`]. For deadlocks it visits every state of a
//! [`machine`], and asks who is [`stuck`]. Either gives [`facts`], which the [`judge`] holds the
//! engines against.

mod axioms;
mod code;
mod draft;
mod facts;
mod graphs;
mod judge;
mod machine;
mod moves;
mod orderings;
mod print;
mod relation;
mod states;
mod stuck;
mod syntax;
mod tests;
mod trial;
mod waits;

pub use trial::{Subject, test_batch};
