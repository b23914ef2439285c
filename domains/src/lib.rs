//! Numeric abstract domains. This crate knows nothing of programs.
//!
//! There are three layers. [`Values`] is a set of exact integers. [`IntType`] and [`machine`] give
//! such sets the meaning of machine words. [`Env`] maps variables to sets, and relates them by
//! copy equalities and by octagons or convex polyhedra. [`Equations`] relate words modulo 2^32.

mod domain;
mod env;
mod equations;
mod int;
mod interval;
mod limits;
mod linear;
pub mod machine;
mod map;
mod octagon;
mod polyhedra;
mod system;
mod values;

pub use domain::Kind;
pub use env::Env;
pub use equations::{Equations, Sum};
pub use linear::{Linear, Relation, Var};
pub use machine::IntType;
pub use values::{Thresholds, Values};
