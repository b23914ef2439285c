//! Which instances have to be walked. A call of any other only changes memory, if it returns.

use crate::facts::Facts;
use crate::limits::locking::ACCESSOR;
use crate::pointers::{Callee, InstanceId};
use fixedbitset::FixedBitSet;
use heddle_ir::{Awaited, Exit, Function, Inst, Op};
use index_vec::{IndexVec, index_vec};

pub struct Scope {
    /// How many calls away the nearest instruction that matters is.
    pub distance: IndexVec<InstanceId, u8>,
    /// The small functions that only compute a result.
    accessors: FixedBitSet,
    pub returns: FixedBitSet,
}

fn synchronises(op: &Op) -> bool {
    matches!(
        op,
        Op::Lock { .. }
            | Op::Unlock { .. }
            | Op::Join { .. }
            | Op::Usage { .. }
            | Op::Enlist { .. }
            | Op::Sleep { .. }
            | Op::Notify { .. }
            | Op::Await { awaited: Awaited::Semaphore | Awaited::Barrier, .. }
            | Op::AtomicBegin
            | Op::AtomicEnd
    )
}

impl<'p> Facts<'p> {
    /// Each instruction of each instance.
    pub(super) fn instructions(&self) -> impl Iterator<Item = (InstanceId, &'p Inst)> {
        let of = |id| self.shape(id).function.insts().map(move |inst| (id, inst));
        self.pointers.instances.indices().flat_map(of)
    }
}

impl Scope {
    /// `matters` accepts the other instructions that the walk has to see.
    pub fn new(facts: &Facts, matters: &mut dyn FnMut(InstanceId, &Inst) -> bool) -> Scope {
        let count = facts.pointers.instances.len();
        let none = FixedBitSet::with_capacity(count);
        let mut it =
            Scope { distance: index_vec![u8::MAX; count], accessors: none.clone(), returns: none };
        for component in &facts.sharing.components {
            let mut distance = u8::MAX;
            for &instance in component {
                let function = facts.shape(instance).function;
                let ends = function.blocks.iter().any(|it| matches!(it.exit, Exit::EndThread(_)));
                if ends || function.insts().any(|it| synchronises(&it.op) || matters(instance, it))
                {
                    distance = 0;
                }
                for callee in facts.sharing.calls[instance].iter().map(|call| call.1) {
                    let inner = callee.called().map(|callee| it.distance[callee]);
                    match inner {
                        Some(u8::MAX) => {}
                        Some(inner) => distance = distance.min((inner + 1).min(u8::MAX - 1)),
                        None if matches!(callee, Callee::Thread(_)) => {
                            distance = distance.min(u8::MAX - 1)
                        }
                        None => {}
                    }
                }
            }
            for &instance in component {
                it.distance[instance] = distance;
                let is_recursive = facts.sharing.recursive[instance];
                it.returns.set(instance.index(), is_recursive || it.may_return(facts, instance));
                it.accessors
                    .set(instance.index(), !is_recursive && it.only_computes(facts, instance));
            }
        }
        it
    }

    pub fn synchronises(&self, instance: InstanceId) -> bool {
        self.distance[instance] < u8::MAX
    }

    pub fn is_accessor(&self, instance: InstanceId) -> bool {
        self.accessors[instance.index()]
    }

    fn may_return(&self, facts: &Facts, instance: InstanceId) -> bool {
        let blocks = &facts.shape(instance).function.blocks;
        let stops =
            |callee: &Callee| matches!(callee, Callee::Body(id) if !self.returns[id.index()]);
        let goes_on = |inst: &Inst| {
            let is_call = matches!(inst.op, Op::Call { .. });
            let callees = if is_call { facts.pointers.callees(instance, inst.site) } else { &[] };
            callees.is_empty() || !callees.iter().all(stops)
        };
        let (mut seen, mut pending) =
            (FixedBitSet::with_capacity(blocks.len()), vec![Function::ENTRY]);
        while let Some(id) = pending.pop() {
            if !seen.put(id.index()) && blocks[id].insts.iter().all(goes_on) {
                if let Exit::Return(_) = blocks[id].exit {
                    return true;
                }
                pending.extend(blocks[id].exit.edges().iter().map(|edge| edge.target));
            }
        }
        false
    }

    fn only_computes(&self, facts: &Facts, instance: InstanceId) -> bool {
        let shape = facts.shape(instance);
        let is_accessor =
            |callee: &Callee| matches!(*callee, Callee::Body(id) if self.is_accessor(id));
        let computes = |inst: &Inst| match inst.op {
            Op::Call { .. } => facts.pointers.callees(instance, inst.site).iter().all(is_accessor),
            Op::Load { .. } | Op::Offset { .. } | Op::Cast { .. } => true,
            Op::Binary { .. } | Op::Compare { .. } | Op::Select { .. } => true,
            _ => false,
        };
        shape.function.insts().nth(ACCESSOR).is_none()
            && shape.innermost.iter().all(Option::is_none)
            && shape.function.insts().all(computes)
    }
}
