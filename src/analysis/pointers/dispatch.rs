//! Calls of the form `p->ops->f(p)` and `p->f(p)`. Each function gets only the objects that lead to it.

use super::chunks::{Member, UNMOVED};
use super::graph::Node;
use super::objects::ObjectId;
use super::solver::{Call, Dispatch, Rule, Solver, Value};
use crate::limits::RECEIVERS;
use crate::shape::Shape;
use heddle_ir::{Op, Operand, Ty};
use rustc_hash::FxHashMap;

/// The addresses of the loads that lead from an argument to the callee, and the arguments that are
/// derived from the same pointer.
pub fn method(
    shape: &Shape,
    callee: Operand,
    args: &[Operand],
) -> Option<(Operand, Option<Operand>, Vec<usize>)> {
    let address = |value| match *shape.definitions.op(value)? {
        Op::Load { ptr, .. } => Some(ptr),
        _ => None,
    };
    let receivers = |ptr| {
        let root = shape.before_offsets(ptr);
        let same = (0..args.len()).filter(|&at| shape.before_offsets(args[at]) == root);
        Some(same.collect::<Vec<_>>()).filter(|same| !same.is_empty())
    };
    let last = address(callee)?;
    if let Some(receivers) = receivers(last) {
        return Some((last, None, receivers));
    }
    let first = address(shape.before_offsets(last))?;
    Some((first, Some(last), receivers(first)?))
}

impl Solver<'_, '_> {
    pub fn dispatch(
        &mut self,
        call: Call,
        first: Value,
        second: Option<Value>,
        receivers: Vec<usize>,
    ) {
        self.graph.watch(first.0, Rule::Dispatch(self.dispatches.len() as u32));
        self.dispatches.push(Dispatch {
            call,
            first,
            second,
            receivers,
            sets: FxHashMap::default(),
        });
    }

    /// The receiver of a call may be one more object, or lie elsewhere in one.
    pub fn receive(&mut self, number: u32, member: Member) {
        let sets = &self.dispatches[number as usize].sets;
        let key =
            Some(member.0).filter(|&id| sets.len() < RECEIVERS || sets.contains_key(&Some(id)));
        let own = sets.get(&key).copied().unwrap_or_else(|| self.call_on(number, key));
        self.graph.insert(own, member);
    }

    fn call_on(&mut self, number: u32, key: Option<ObjectId>) -> Node {
        let [own, mut callee] = [(); 2].map(|()| self.graph.node());
        let it = &mut self.dispatches[number as usize];
        it.sets.insert(key, own);
        let (mut call, first, second) = (it.call.clone(), it.first, it.second);
        for &at in &it.receivers {
            call.args[at] = call.args[at].map(|(_, by)| (own, by));
        }
        let len = Some(self.program.bytes(Ty::Ptr));
        self.load(Some((own, first.1)), len, Some(callee));
        if let Some((_, by)) = second {
            let table = std::mem::replace(&mut callee, self.graph.node());
            self.dereferenced.push(table);
            self.load(Some((table, by)), len, Some(callee));
        }
        self.dereferenced.push(callee);
        self.call(Some((callee, UNMOVED)), call);
        own
    }
}
