//! Memory that only one thread can touch, although it escapes: an object that has not been
//! published yet, and the slot that a thread was given when a loop started it.

use crate::limits::modular as limits;
use crate::modular::effects::{Outcome, Record};
use crate::modular::pass::Pass;
use heddle_analysis::model::forms::{Forms, base_object, split_wraps};
use heddle_analysis::model::loops::{BatchJoin, Counter, Loop};
use heddle_analysis::model::{
    Action, Atom, Expr, Model, NodeId, ObjectId, StmtId, ThreadId, address,
};
use heddle_domains::{Linear, Values, Var};
use rustc_hash::{FxHashMap, FxHashSet};

/// The accesses to an object that are made before its address can have left the registers.
pub fn fresh_accesses(model: &Model, forms: &mut Forms) -> FxHashSet<(StmtId, usize)> {
    let mut fresh = FxHashSet::default();
    for (id, stmt) in model.stmts.iter_enumerated() {
        if let Action::Alloc { object, .. } = stmt.action
            && model.objects[object].escapes
        {
            follow(model, forms, id, object, &mut fresh);
        }
    }
    fresh
}

fn follow(
    model: &Model,
    forms: &mut Forms,
    alloc: StmtId,
    object: ObjectId,
    fresh: &mut FxHashSet<(StmtId, usize)>,
) {
    let start = model.stmts[alloc].node;
    let end = (start + limits::FRESH_NODES)
        .min(NodeId::from_raw(model.procs[model.proc_of(alloc)].nodes.end));
    let mut derived: FxHashSet<Var> = FxHashSet::default();
    let mut intact: FxHashSet<NodeId> = FxHashSet::default();
    let mut next = start;
    while next < end {
        // A loop is taken as a whole, since what it publishes late is public in its next round.
        let unit = next..model.nodes[next].loop_end.filter(|_| next != start).unwrap_or(next + 1);
        let reached = next == start
            || model.nodes[next]
                .preds
                .iter()
                .all(|pred| intact.contains(pred) || unit.contains(pred));
        let (nodes, looping) =
            ((unit.start.raw()..unit.end.raw()).map(NodeId::from_raw), unit.end > next + 1);
        next = unit.end;
        if !reached
            || (unit.start != start && model.nodes[unit.start].loop_end.is_some() && !looping)
        {
            continue;
        }
        let (mut found, mut published) = (Vec::new(), false);
        for stmt in nodes
            .clone()
            .flat_map(|node| model.nodes[node].statements())
            .filter(|&stmt| stmt > alloc)
        {
            let action = &model.stmts[stmt].action;
            let carries = |atom: &Atom| match *atom {
                Atom::Const(value) => {
                    address::split(value).is_some_and(|(found, _)| found == object)
                }
                Atom::Var(var) => derived.contains(&var),
            };
            match *action {
                Action::Assign(var, Expr::Offset { base, index, .. })
                    if carries(&base) && !carries(&index) =>
                {
                    _ = derived.insert(var)
                }
                Action::Assume(_) | Action::Observe { .. } => {}
                // An unknown function is handed the address without a statement that shows it.
                Action::Touch(ref access) if access.pointer.is_none() => published = true,
                Action::Call(_) | Action::Skip { .. } => published = true,
                _ => {
                    published |= action.data().iter().any(carries)
                        || matches!(action, Action::Assign(_, Expr::Any))
                }
            }
            if published {
                break;
            }
            for (index, access) in action.accesses().into_iter().enumerate() {
                if forms.address(access).is_some_and(|form| base_object(&form) == Some(object)) {
                    found.push((stmt, index));
                }
            }
        }
        if !(published && looping) {
            fresh.extend(found);
        }
        intact.extend(nodes.filter(|_| !published));
    }
}

/// An access in terms of the round of the loop that starts its thread.
struct Slot {
    /// The address, less its constant part.
    form: Linear,
    start: i128,
    end: i128,
    /// How far the address moves from one round to the next, at least.
    pitch: i128,
}

/// For each access, the threads started in a loop that it is in a slot of.
pub struct Slots(FxHashMap<(StmtId, usize), Vec<(ThreadId, Slot)>>);

/// How a loop gives each instance of a thread something of its own.
struct SpawnLoop {
    spawn: StmtId,
    /// The loop's statements up to the spawn.
    before: std::ops::Range<StmtId>,
    argument: Linear,
    /// Each with how many integers lie between its bounds.
    counters: Vec<(Counter, i128)>,
    /// The objects that each round allocates anew.
    allocated: Vec<ObjectId>,
}

impl Slots {
    pub fn new(pass: &Pass, outcome: &Outcome, forms: &mut Forms, records: &[&Record]) -> Slots {
        let (model, batches) = (pass.model, &pass.preanalysis.batch_joins);
        let spawn_loops: Vec<_> = model
            .threads
            .indices()
            .filter_map(|thread| Some((thread, spawn_loop(pass, outcome, forms, thread)?)))
            .collect();
        let mut slots: FxHashMap<_, Vec<_>> = FxHashMap::default();
        let keys: FxHashSet<_> = records
            .iter()
            .filter(|_| !spawn_loops.is_empty())
            .map(|record| (record.stmt, record.index))
            .collect();
        for (stmt, index) in keys {
            for (thread, spawn_loop) in &spawn_loops {
                let inside = model.thread_of(stmt) == *thread && model.is_in_root(stmt);
                let joined = batches.values().find(|batch| {
                    batch.thread == *thread && batch.after_join.binary_search(&stmt).is_ok()
                });
                if (inside || spawn_loop.before.contains(&stmt) || joined.is_some())
                    && let Some(slot) =
                        spawn_loop.slot(model, forms, *thread, (stmt, index), joined)
                {
                    slots.entry((stmt, index)).or_default().push((*thread, slot));
                }
            }
        }
        Slots(slots)
    }

    pub fn has(&self, record: &Record) -> bool {
        self.0.contains_key(&(record.stmt, record.index))
    }

    /// Accesses of different rounds are in different slots. Those of one round are by one
    /// instance, or by its creator before it starts or after it has been joined.
    pub fn are_apart(&self, a: &Record, b: &Record) -> bool {
        let of = |record: &Record| self.0.get(&(record.stmt, record.index)).into_iter().flatten();
        of(a).any(|(thread, x)| {
            of(b).any(|(other, y)| {
                thread == other
                    && x.form == y.form
                    && x.end.max(y.end) - x.start.min(y.start) <= x.pitch.min(y.pitch)
            })
        })
    }
}

fn spawn_loop(
    pass: &Pass,
    outcome: &Outcome,
    forms: &mut Forms,
    thread: ThreadId,
) -> Option<SpawnLoop> {
    let model = pass.model;
    let [spawn] = model.threads[thread].spawns[..] else { return None };
    let Action::Spawn { arg, .. } = model.stmts[spawn].action else { return None };
    let Loop { stmts, counters, .. } =
        Loop::around(model, forms, spawn).filter(|_| !model.threads[thread].callbacks)?;
    let allocated = model.stmts[stmts.start..spawn].iter().filter_map(|stmt| match stmt.action {
        Action::Alloc { object, .. } => Some(object),
        _ => None,
    });
    let (allocated, before) = (allocated.collect(), stmts.start..spawn);
    let head = model.nodes[model.stmts[spawn].node].outer_loop?;
    let states = outcome.threads[model.thread_of(spawn)].heads.iter().filter(|it| it.0 == head);
    let with_range = |counter: Counter| {
        let values = states.clone().map(|(_, env)| pass.machine.values(env, counter.var));
        let all = values.fold(Values::empty(), |all, more| all.join(&more));
        let count = all.max()? - all.min()? + 1;
        Some((counter, count))
    };
    let counters = counters.into_iter().filter_map(with_range).collect();
    Some(SpawnLoop { spawn, argument: forms.loosely(arg)?, counters, allocated, before })
}

impl SpawnLoop {
    fn slot(
        &self,
        model: &Model,
        forms: &mut Forms,
        thread: ThreadId,
        (stmt, index): (StmtId, usize),
        joined: Option<&BatchJoin>,
    ) -> Option<Slot> {
        let access = model.stmts[stmt].action.accesses()[index];
        let mut form = forms.loosely(access.pointer?)?.offset(access.offset.into())?;
        if let Some(&BatchJoin { counters: [starting, joining], .. }) = joined {
            if forms.depends_on(&form, starting) {
                return None;
            }
            form = substitute(&form, joining, &Linear::var(starting))?;
        } else if model.thread_of(stmt) != model.thread_of(self.spawn) {
            // An argument that is a constant has been propagated into the thread.
            form = substitute(&form, model.threads[thread].argument, &self.argument)?;
        }
        let (form, modulus) = split_wraps(&form)?;
        if let Some(object) = base_object(&form).filter(|object| self.allocated.contains(object)) {
            let form = Linear::constant(address::base(object));
            return joined.is_none().then_some(Slot { form, start: 0, end: 0, pitch: 0 });
        }
        let mut moving = form.terms().iter().filter(|&&(var, _)| !forms.is_stable(var));
        let &(counter, factor) = moving.next().filter(|_| moving.next().is_none())?;
        let (counter, count) = self.counters.iter().find(|known| known.0.var == counter)?;
        let step = counter.least_step;
        // Rounds that a cast cannot tell apart share their slot.
        if modulus != 0 && factor.abs().checked_mul(count + step - 1)? > modulus {
            return None;
        }
        let start = form.constant_part();
        let fixed = base_object(&form).is_none_or(|object| model.objects[object].single);
        let end = start + i128::from(access.constant_size().filter(|_| fixed)?);
        Some(Slot { form: form.offset(-start)?, start, end, pitch: (factor * step).abs() })
    }
}

fn substitute(form: &Linear, var: Var, value: &Linear) -> Option<Linear> {
    let factor = form.terms().iter().find(|term| term.0 == var).map_or(0, |term| term.1);
    form.minus(&Linear::var(var).times(factor)?)?.plus(&value.times(factor)?)
}
