//! What is known of a whole program before any value is computed.
//!
//! [`Facts`] has the pointers, the calls and the threads. On those, [`races`] follows locks,
//! ownership and thread order through every function, at a cost that follows the size of the code.
//! The [`model`] unfolds a program for the numeric provers.

pub mod accesses;
mod facts;
mod flow;
mod intern;
pub mod limits;
pub mod locking;
pub mod model;
mod names;
mod order;
pub mod pointers;
pub mod races;
pub mod ranges;
pub mod shape;
pub mod sharing;

pub use facts::Facts;
pub use flow::Steadiness;

use heddle_ir::Program;
use races::Races;
use std::sync::OnceLock;
use std::time::Instant;

/// The analyses of one run. The first engine that needs one computes it for all.
pub struct Analysis<'p> {
    program: &'p Program,
    thrift: u64,
    rc11: bool,
    deadline: Option<Instant>,
    facts: OnceLock<Option<Facts<'p>>>,
    races: OnceLock<Option<Races>>,
}

impl<'p> Analysis<'p> {
    pub fn new(program: &'p Program, thrift: u64) -> Self {
        Analysis {
            program,
            thrift,
            rc11: false,
            deadline: None,
            facts: OnceLock::new(),
            races: OnceLock::new(),
        }
    }

    /// Whether races are those of C11's memory model. What is found otherwise also holds on x86,
    /// which keeps each store and each later access behind the accesses that it is taken to follow.
    pub fn under_rc11(self, rc11: bool) -> Self {
        Analysis { rc11, ..self }
    }

    /// The analysis of races then begins no round that it seems unable to end in time.
    pub fn until(self, deadline: Option<Instant>) -> Self {
        Analysis { deadline, ..self }
    }

    /// `None` if `stop` said to give up.
    pub fn facts(&self, stop: &dyn Fn() -> bool) -> Option<&Facts<'p>> {
        self.facts.get_or_init(|| Facts::new(self.program, self.thrift, stop)).as_ref()
    }

    pub fn races(&self, stop: &dyn Fn() -> bool) -> Option<&Races> {
        self.races
            .get_or_init(|| Races::new(self.facts(stop)?, self.rc11, self.deadline, stop))
            .as_ref()
    }
}
