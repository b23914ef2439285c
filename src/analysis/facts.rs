//! The pointers, calls and threads of a program.

use crate::pointers::{InstanceId, Kind, ObjectId, Pointers, SetId};
use crate::shape::{Shape, Shapes};
use crate::sharing::Sharing;
use heddle_ir::Program;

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

    /// Whether a set has an object that two threads can reach and one can change.
    pub fn is_shared(&self, set: SetId) -> bool {
        self.pointers.objects_in(set).any(|id| {
            let object = &self.pointers.objects[id];
            self.sharing.shared[id.index()] && !object.constant && object.size != Some(0)
        })
    }

    /// Whether two threads may run an instance.
    pub fn has_rivals(&self, instance: InstanceId) -> bool {
        self.sharing.sole_runner(instance).is_none()
    }

    /// Whether an object is a local of a loop's body, which has the same address in each turn.
    pub fn is_reused(&self, object: ObjectId) -> bool {
        matches!(self.pointers.objects[object].kind, Kind::Stack(_, site) if self.shapes.repeats(site))
    }
}
