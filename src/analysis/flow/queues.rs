//! Finds the lists that keep a pointer to their last node.

use super::effects::{AreaId, Areas};
use super::tracked::Tracked;
use crate::facts::Facts;
use crate::limits::QUEUES;
use crate::pointers::InstanceId;
use heddle_ir::{Op, Operand, Ty};

#[derive(Clone, Copy, PartialEq)]
pub struct Queue {
    pub head: AreaId,
    pub tail: AreaId,
    pub next: AreaId,
    pub next_offset: i64,
    pub ends: Ends,
}

/// How the head and the tail of one queue lie to each other.
#[derive(Clone, Copy, PartialEq)]
pub enum Ends {
    /// The tail is so many bytes after the head.
    Apart(i64),
    Globals {
        head: Operand,
        tail: Operand,
    },
}

/// The queues that some function appends to: it stores one node in a slot, in the object that this
/// slot points to, and in another slot.
pub fn find_queues(facts: &Facts, tracked: &Tracked, areas: &mut Areas) -> Vec<Queue> {
    let mut queues = Vec::new();
    for instance in facts.pointers.instances.indices() {
        let stores = facts.shape(instance).function.insts().filter_map(|inst| match inst.op {
            Op::Store { ptr, value, .. } => Some((value, ptr)),
            _ => None,
        });
        let is_node = |value| tracked.has_all(facts, facts.pointers.of(instance, value).set);
        let stores: Vec<_> = stores.filter(|store| is_node(store.0)).collect();
        for &(node, next) in &stores {
            let slots: Vec<_> = stores.iter().filter(|it| it.0 == node).map(|it| it.1).collect();
            let found = queue(facts, instance, areas, next, &slots);
            queues.extend(found.filter(|it| !queues.contains(it) && queues.len() < QUEUES));
        }
    }
    queues
}

fn queue(
    facts: &Facts,
    instance: InstanceId,
    areas: &mut Areas,
    next: Operand,
    slots: &[Operand],
) -> Option<Queue> {
    let (shape, pointers) = (facts.shape(instance), &facts.pointers);
    let of = |operand| pointers.of(instance, operand);
    let &Op::Load { ptr: tail, .. } = shape.definitions.op(shape.before_offsets(next))? else {
        return None;
    };
    slots.iter().find(|&&slot| of(slot) == of(tail))?;
    let head = *slots.iter().find(|&&slot| of(slot) != of(tail) && of(slot) != of(next))?;
    let ends = match (head, tail) {
        (Operand::Global(a, _), Operand::Global(b, _)) if a != b => Ends::Globals { head, tail },
        _ if of(head).set != of(tail).set => return None,
        _ => Ends::Apart(pointers.sole_offset(of(tail))? - pointers.sole_offset(of(head))?),
    };
    let next_offset = pointers.sole_offset(of(next))?;
    let word = facts.program.bytes(Ty::Ptr);
    let [head, tail, next] = [head, tail, next].map(|slot| areas.of_read(of(slot), word));
    Some(Queue { head, tail, next, next_offset, ends })
}
