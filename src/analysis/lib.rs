//! What is known of a whole program before any value is computed.
//!
//! [`Facts`] has the pointers, the calls and the threads. On those, [`races`] follows locks,
//! ownership and thread order through every function, at a cost that follows the size of the code.
//! The [`model`] unfolds a program for the numeric provers.

pub mod accesses;
mod flow;
mod intern;
pub mod limits;
pub mod model;
mod names;
mod order;
pub mod pointers;
pub mod races;
pub mod ranges;
pub mod shape;
pub mod sharing;

pub use flow::Steadiness;

use heddle_ir::Program;
use pointers::{InstanceId, Kind, ObjectId, Pointers};
use races::Races;
use shape::{Shape, Shapes};
use sharing::Sharing;
use std::sync::OnceLock;

/// The analyses of one run. The first engine that needs one computes it for all.
pub struct Analysis<'p> {
    program: &'p Program,
    thrift: u64,
    facts: OnceLock<Option<Facts<'p>>>,
    races: OnceLock<Option<Races>>,
}

impl<'p> Analysis<'p> {
    pub fn new(program: &'p Program, thrift: u64) -> Self {
        Analysis { program, thrift, facts: OnceLock::new(), races: OnceLock::new() }
    }

    /// `None` if `stop` said to give up.
    pub fn facts(&self, stop: &dyn Fn() -> bool) -> Option<&Facts<'p>> {
        self.facts.get_or_init(|| Facts::new(self.program, self.thrift, stop)).as_ref()
    }

    pub fn races(&self, stop: &dyn Fn() -> bool) -> Option<&Races> {
        self.races.get_or_init(|| Races::new(self.facts(stop)?, stop)).as_ref()
    }
}

/// What is computed once for a run, without regard to flow.
pub struct Facts<'p> {
    pub program: &'p Program,
    pub shapes: Shapes<'p>,
    pub pointers: Pointers<'p>,
    pub sharing: Sharing,
    /// Divides the allowances of work.
    pub thrift: u64,
}

impl<'p> Facts<'p> {
    /// `None` if `stop` said to give up.
    pub fn new(program: &'p Program, thrift: u64, stop: &dyn Fn() -> bool) -> Option<Facts<'p>> {
        let shapes = Shapes::new(program);
        let pointers = Pointers::new(program, &shapes, thrift, stop)?;
        let sharing = Sharing::new(program, &shapes, &pointers);
        Some(Facts { program, shapes, pointers, sharing, thrift })
    }

    pub fn shape(&self, instance: InstanceId) -> &Shape<'p> {
        self.shapes.of(self.pointers.instances[instance].function)
    }

    /// Whether an object is a local of a loop's body, which has the same address in each turn.
    pub fn is_reused(&self, object: ObjectId) -> bool {
        matches!(self.pointers.objects[object].kind, Kind::Stack(_, site) if self.shapes.repeats(site))
    }
}
