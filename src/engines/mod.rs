//! The engines, and the order they run in. Engines do not import each other: each reads the open
//! checks from the [`Board`] and writes its answers there.

mod auto;
mod board;
mod bounded;
mod dataflow;
mod explore;
mod hints;
pub mod modular;
mod provers;
mod segments;
mod settings;
mod transactions;

pub use crate::ir::Goal;
#[cfg(test)]
pub use auto::run as run_task;
pub use board::*;
pub use hints::Hints;
pub use settings::*;

use crate::budget::Budget;
use crate::ir::Program;

/// What an engine is given.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub program: &'a Program,
    pub settings: &'a Settings,
    pub board: &'a Board,
    pub budget: &'a Budget,
    pub effort: Effort,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// A small allowance, counted in steps and not by the clock.
    Quick,
    /// Until nothing is open, the engine has nothing left to try, or the budget is spent.
    Full,
}

impl Task<'_> {
    /// Whether the engine should return now. Poll it at least every few milliseconds.
    pub fn over(&self) -> bool {
        self.board.settled() || self.budget.spent()
    }
}

/// Runs the engine that the settings select.
pub fn run(program: &Program, settings: &Settings, board: &Board, budget: &Budget) {
    let task = Task { program, settings, board, budget, effort: Effort::Full };
    auto::run(task);
}
