//! What an engine is given, and where it puts its answers. Engines do not import each other: each
//! reads the open checks from the [`Board`] and writes its answers there.

mod board;
mod budget;
mod hints;
mod limits;
mod locks;
pub mod process;
mod races;
mod settings;
pub mod trace;

pub use board::*;
pub use budget::{Budget, Stop};
pub use hints::Hints;
pub use locks::LockEdge;
pub use races::{Accessor, Candidates, Conflict};
pub use settings::*;

use heddle_ir::Program;

/// What an engine is given.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub program: &'a Program,
    pub settings: &'a Settings,
    pub board: &'a Board,
    pub budget: &'a Budget,
}

impl Task<'_> {
    /// Whether the engine should return now. Poll it at least every few milliseconds.
    pub fn over(&self) -> bool {
        self.board.settled() || self.budget.spent()
    }
}
