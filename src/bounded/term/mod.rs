//! Hash-consed bit-vector terms that simplify as they are built.
//!
//! A term of width 1 is a truth value. Every term knows an unsigned range, some of its low bits,
//! and, if it only chooses between a few constants, those constants. An operation on such a
//! choice is applied to each constant, so programs over flags become purely Boolean.

mod arithmetic;
mod linear;
mod logic;
mod model;
mod node;
mod shape;
mod table;
#[cfg(test)]
mod tests;

pub use linear::Linear;
pub use model::Model;
pub use node::{CLOCK, Node, Term, mask, signed};
pub use shape::Shape;
pub use table::Terms;
