//! The data of the walk. The other modules give it its steps.

use super::classes::{Class, Classes};
use super::join::States;
use super::kinds::Kinds;
use super::record::{ContextId, Latch, Point, Record};
use super::scope::Scope;
use super::state::{HoldKind, Progress, State};
use super::values::{Node, Value};
use crate::facts::Facts;
use crate::flow::{AreaId, Flow};
use crate::pointers::InstanceId;
use crate::races::Races;
use crate::shape::Shape;
use heddle_ir::{Operand, Site};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// What one round is given, and what earlier ones have found.
pub struct Plan<'f> {
    /// Without it, all shared memory may change at any time.
    pub races: Option<&'f Races>,
    pub paths: usize,
    pub seeks_latches: bool,
    /// Each has a bit in a thread's progress. It says whether one signal wakes all who wait.
    pub latches: Vec<(Latch, bool)>,
}

/// What tells contexts apart.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub instance: InstanceId,
    pub holds: Vec<HoldKind>,
    pub has_company: bool,
    pub sections: u8,
    /// The arguments that are constants, by index.
    pub constants: Vec<(usize, Node, i64)>,
}

pub struct Context {
    pub instance: InstanceId,
    /// What all of its calls have in common.
    pub entry: State,
    pub exits: States,
    /// How often the exits have grown, and how often they had when each caller took them.
    pub version: u32,
    pub callers: FxHashMap<ContextId, u32>,
    pub is_running: bool,
    pub is_queued: bool,
    /// Whether a caller may have taken its exits before they were complete.
    pub is_provisional: bool,
}

pub struct Walker<'a, 'f> {
    pub facts: &'f Facts<'f>,
    /// Only for what calls may write.
    pub flow: &'a mut Flow<'f>,
    pub classes: &'a mut Classes<'f>,
    pub kinds: &'a mut Kinds,
    pub plan: &'a Plan<'f>,
    pub scope: Scope,
    /// All that threads other than the first may write.
    pub foreign_writes: AreaId,
    pub contexts: IndexVec<ContextId, Context>,
    pub keys: FxHashMap<Key, ContextId>,
    pub bare: FxHashMap<(InstanceId, Vec<HoldKind>, Progress), ContextId>,
    pub counts: IndexVec<InstanceId, usize>,
    pub queue: VecDeque<ContextId>,
    pub record: Record,
    pub depth: u32,
    pub visits: u64,
    pub gives_up: bool,
    pub stop: &'f dyn Fn() -> bool,
}

/// One walk through one context.
#[derive(Clone, Copy)]
pub struct Frame<'f> {
    pub context: ContextId,
    pub instance: InstanceId,
    pub shape: &'f Shape<'f>,
}

impl Frame<'_> {
    pub fn at(self, site: Site) -> Point {
        Point { site, instance: self.instance, context: self.context }
    }

    pub fn bits(self, operand: Operand) -> u32 {
        self.shape.program.bits(self.shape.function.ty(operand))
    }

    pub fn value(self, state: &mut State, operand: Operand) -> Value {
        match operand {
            Operand::Reg(reg) => state.reg(reg),
            Operand::Global(id, bytes) => state.values.of(Node::Global(id)).moved(bytes),
            Operand::Func(id) => state.values.of(Node::Func(id)),
            Operand::Const(..) => match self.shape.signed(operand) {
                Some(number) if self.bits(operand) <= 64 => Value::number(number as i64),
                _ => state.values.fresh(),
            },
        }
    }
}

impl Walker<'_, '_> {
    /// The address of an object of `size` bytes, and where it may be.
    pub fn locate(
        &mut self,
        frame: Frame,
        state: &mut State,
        ptr: Operand,
        size: u8,
    ) -> (Value, Class) {
        let address = frame.value(state, ptr);
        let global = match state.values.node(address) {
            Node::Global(id) => self.classes.of_global(id, address.plus),
            _ => None,
        };
        (address, global.unwrap_or_else(|| self.classes.of(frame.instance, ptr, size)))
    }
}
