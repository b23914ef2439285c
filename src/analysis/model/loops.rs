//! Loops that count, and what they do with threads: start one in each round, and join them all.

use super::forms::{Forms, split_wraps};
use super::order::Order;
use super::{Access, Action, Atom, Expr, Model, NodeId, StmtId, Test, ThreadId};
use heddle_domains::{Linear, Var};
use heddle_ir::{BinOp, Overflow, Predicate};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// A variable that grows in every round of a loop, and cannot wrap.
pub struct Counter {
    pub var: Var,
    pub start: Option<Atom>,
    pub least_step: i128,
    pub greatest_step: i128,
}

/// A loop that is entered at most once in any execution.
pub struct Loop {
    pub stmts: Range<StmtId>,
    pub counters: Vec<Counter>,
    guard: Option<Guard>,
    latches: Vec<NodeId>,
}

/// The test `counter < limit` at the head of a loop, which every round passes.
struct Guard {
    counter: Var,
    predicate: Predicate,
    limit: Atom,
    /// The assumptions that start a round and that end the loop.
    sides: [StmtId; 2],
}

impl Guard {
    fn of(model: &Model, head: NodeId) -> Option<Guard> {
        let [stay, leave] = model.nodes[head].succs[..] else { return None };
        let sides = [stay, leave].map(|node| StmtId::from_raw(model.nodes[node].stmts.start));
        let Action::Assume(Test { predicate, a: Atom::Var(counter), b: limit, .. }) =
            model.stmts.get(sides[0])?.action
        else {
            return None;
        };
        let is_strict = matches!(predicate, Predicate::SLt | Predicate::ULt);
        let body = head..model.nodes[head].loop_end?;
        let ends = model.nodes[leave].succs.iter().all(|next| !body.contains(next));
        (is_strict && ends).then_some(Guard { counter, predicate, limit, sides })
    }
}

impl Loop {
    /// The loop that a statement lies in, if it lies in just one.
    pub fn around(model: &Model, forms: &mut Forms, stmt: StmtId) -> Option<Loop> {
        let node = model.stmts[stmt].node;
        let head = model.nodes[node].outer_loop?;
        let end = model.nodes[head].loop_end?;
        let nested = (head.index() + 1..=node.index())
            .any(|inner| model.nodes[inner].loop_end.is_some_and(|end| node < end));
        if nested || !model.threads[model.thread_of(stmt)].unique || !model.is_in_root(stmt) {
            return None;
        }
        let (entries, latches): (Vec<NodeId>, Vec<_>) =
            model.nodes[head].preds.iter().partition(|&&pred| pred < head);
        let last_copy = |node: NodeId, counter: Var| {
            model.nodes[node].statements().rev().find_map(|stmt| match model.stmts[stmt].action {
                Action::Assign(var, Expr::Copy(value)) if var == counter => Some(value),
                _ => None,
            })
        };
        let guard = Guard::of(model, head);
        let unsigned = guard.as_ref().filter(|guard| guard.predicate == Predicate::ULt);
        let bounded = unsigned.map(|guard| guard.counter);
        let mut counter = |var: Var| {
            let mut steps = Vec::new();
            for &latch in &latches {
                let next = last_copy(latch, var)?;
                let Action::Assign(_, Expr::Binary { op: BinOp::Add, overflow, a, b }) =
                    model.stmts[forms.definition(next.as_var()?)?].action
                else {
                    return None;
                };
                let step = match overflow {
                    Overflow::Signed => forms.exactly(next)?.minus(&Linear::var(var))?,
                    // What is less than anything can grow by one.
                    _ if (a, b) == (Atom::Var(var), Atom::Const(1)) && bounded == Some(var) => {
                        Linear::constant(1)
                    }
                    _ => return None,
                };
                steps.push(
                    Some(step.constant_part()).filter(|&by| by > 0 && step.terms().is_empty())?,
                );
            }
            let (least_step, greatest_step) = (*steps.iter().min()?, *steps.iter().max()?);
            Some(Counter { var, start: last_copy(entries[0], var), least_step, greatest_step })
        };
        let assigned = model.nodes[latches[0]]
            .statements()
            .filter_map(|stmt| model.stmts[stmt].action.defines());
        let counters = assigned.filter_map(&mut counter).collect();
        let stmts = StmtId::from_raw(model.nodes[head].stmts.start)
            ..StmtId::from_raw(model.nodes[end - 1].stmts.end);
        Some(Loop { stmts, counters, guard, latches })
    }

    /// If it is `for (i = 0; i < n; i++)`: its test, and `n`.
    fn range(&self, forms: &mut Forms) -> Option<(&Guard, Linear)> {
        let guard = self.guard.as_ref()?;
        let counter = self.counters.iter().find(|counter| counter.var == guard.counter)?;
        let limit = forms.exactly(guard.limit)?;
        let is_plain = counter.start == Some(Atom::Const(0)) && counter.greatest_step == 1;
        (is_plain && forms.is_constant_from(&limit, self.stmts.start)).then_some((guard, limit))
    }

    /// The address of an access in round 0, and how far it moves in a round.
    fn slots(
        &self,
        model: &Model,
        forms: &mut Forms,
        counter: Var,
        access: &Access,
    ) -> Option<(Linear, i128)> {
        let address = forms.loosely(access.pointer?)?.offset(access.offset.into())?;
        let (address, modulus) = split_wraps(&address)?;
        let &(_, stride) = address.terms().iter().find(|&&(var, _)| var == counter)?;
        let first = address.minus(&Linear::var(counter).times(stride)?)?;
        let reach = stride.checked_mul(1 << model.sort(counter).ty.bits)?;
        let apart =
            stride >= i128::from(access.constant_size()?) && (modulus == 0 || reach <= modulus);
        (apart && forms.is_constant_from(&first, self.stmts.start)).then_some((first, stride))
    }
}

/// One loop has stored the handles of a thread's instances in the first `n` elements of an array,
/// and another joins those elements.
pub struct BatchJoin {
    pub thread: ThreadId,
    /// The counters of the loop that starts them and of the loop that joins them.
    pub counters: [Var; 2],
    /// What a round does after its join, in order.
    pub after_join: Vec<StmtId>,
}

/// By the statement at which every instance has been joined.
pub fn batch_joins(model: &Model) -> FxHashMap<StmtId, BatchJoin> {
    let mut found = FxHashMap::default();
    let in_loop = |&id: &StmtId| model.nodes[model.stmts[id].node].outer_loop.is_some();
    let joins =
        model.stmts.indices().filter(|&id| matches!(model.stmts[id].action, Action::Join { .. }));
    let joins: Vec<StmtId> = joins.filter(in_loop).collect();
    if joins.is_empty() {
        return found;
    }
    let (mut forms, order) = (Forms::new(model), Order::new(model));
    for thread in &model.threads {
        let [spawn] = thread.spawns[..] else { continue };
        found.extend(
            joins.iter().filter_map(|&join| joined_at(model, &mut forms, &order, spawn, join)),
        );
    }
    found
}

fn joined_at(
    model: &Model,
    forms: &mut Forms,
    order: &Order,
    spawn: StmtId,
    join: StmtId,
) -> Option<(StmtId, BatchJoin)> {
    let Action::Spawn { thread, .. } = model.stmts[spawn].action else { return None };
    let (starting, joining) =
        (Loop::around(model, forms, spawn)?, Loop::around(model, forms, join)?);
    let ((first, started), (second, joined)) = (starting.range(forms)?, joining.range(forms)?);
    let (in_range, done) = (first.sides[0], second.sides[1]);
    let Action::Join { handle, .. } = model.stmts[join].action else { return None };
    let (store, load) = (spawn - 1, forms.definition(handle.as_var()?)?);
    let (Action::Store(stored, _), Action::Load(_, loaded)) =
        (&model.stmts[store].action, &model.stmts[load].action)
    else {
        return None;
    };
    let slots = starting.slots(model, forms, first.counter, stored)?;
    let every_round = |&latch: &NodeId| {
        model.nodes[latch].statements().next_back().is_some_and(|last| order.dominates(join, last))
    };
    let in_order = model.thread_of(spawn) == model.thread_of(join)
        && starting.stmts.end <= joining.stmts.start;
    // A limit that may be negative is the same in both only if they read it with one sign.
    let is_natural = started.terms().is_empty() && started.constant_part() >= 0;
    let matches = started == joined
        && (first.predicate == second.predicate || is_natural)
        && Some(&slots) == joining.slots(model, forms, second.counter, loaded).as_ref()
        && joining.stmts.contains(&load);
    if !(in_order
        && matches
        && order.dominates(in_range, spawn)
        && joining.latches.iter().all(every_round))
    {
        return None;
    }
    // Nothing else may write a handle until then, and only this thread is sure not to be early.
    let places = model.objects_met(store, stored);
    let size = stored.constant_size()?;
    let overwrites = |id: StmtId| {
        let early_or_late = model.proc_of(id) == model.proc_of(spawn)
            && !(starting.stmts.start..joining.stmts.end).contains(&id);
        let meets = |access: &&Access| {
            let length = access.constant_size().unwrap_or(1 << 40);
            let met = model.objects_met(id, access);
            met.iter().any(|(a, at)| {
                places.iter().any(|(b, slots)| a == b && at.overlaps(length, *slots, size))
            })
        };
        id != store
            && !early_or_late
            && model.stmts[id].action.accesses().iter().filter(|access| access.writes).any(meets)
    };
    if !places.iter().all(|place| model.is_closed(place.0)) || model.stmts.indices().any(overwrites)
    {
        return None;
    }
    let later = (join.raw()..joining.stmts.end.raw()).map(StmtId::from_raw);
    let after_join = later.filter(|&stmt| order.dominates(join, stmt)).collect();
    Some((done, BatchJoin { thread, counters: [first.counter, second.counter], after_join }))
}
