//! A program under construction. Knows nothing of LLVM.
//!
//! A function is first written as a *draft*: its blocks have no parameters, and the registers
//! called *variables* may be assigned many times. Finishing a draft makes its graph reducible and
//! puts it in SSA form. No step adds, removes or reorders an access to memory.

mod builder;
mod features;
mod graph;
mod orderings;
mod rewrite;
mod simplify;
mod ssa;
mod unit;
mod values;

pub use builder::*;
pub use features::{Features, Processor, Target, Usage};
pub use orderings::Manner;
pub use unit::*;
pub use values::*;
