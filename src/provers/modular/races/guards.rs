//! Locks that belong to what they guard: a mutex in the same structure as the data, or at the
//! same index of another array. Which lock it is need not be known, since two accesses to one
//! byte then hold the same.

use super::class::Class;
use crate::modular::effects::Record;
use crate::modular::pass::Pass;
use heddle_analysis::model::forms::{Forms, base_object};
use heddle_analysis::model::{Access, Action, Model, NodeId, Offsets, Procedure, StmtId, address};
use heddle_domains::Linear;
use heddle_ir::LockMode;
use rustc_hash::{FxHashMap, FxHashSet};

/// How the address of a lock that is held follows from the address accessed.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Relation {
    /// It is this far from where the access starts.
    Beside(i128),
    /// The access lies in the element at `data + i * stride`, and it is at `locks + i * step`.
    Parallel(Box<Arrays>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Arrays {
    data: Linear,
    stride: i128,
    locks: Linear,
    step: i128,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Guard {
    relation: Relation,
    shared: bool,
}

#[derive(Clone, PartialEq)]
struct Held {
    address: Linear,
    shared: bool,
    taken_at: StmtId,
}

/// The locks that may be overwritten while they are held, by the statements that take them.
#[derive(Default)]
pub struct Threats {
    pub by_others: FxHashSet<StmtId>,
    /// Each after the statement that may overwrite it.
    pub by_holder: FxHashSet<(StmtId, StmtId)>,
}

pub fn find(
    pass: &Pass,
    forms: &mut Forms,
    threats: &Threats,
) -> FxHashMap<(StmtId, usize), Vec<Guard>> {
    let model = pass.model;
    let mut guards = FxHashMap::default();
    let locks = |stmt: StmtId| matches!(model.stmts[stmt].action, Action::Lock { .. });
    let statements =
        |proc: &Procedure| proc.node_ids().flat_map(|node| model.nodes[node].statements());
    for proc in model.procs.iter().filter(|proc| {
        !model.is_slice() && pass.preanalysis.distrusted.is_empty() && statements(proc).any(locks)
    }) {
        for (node, mut held) in held_before(model, proc, forms, threats) {
            for stmt in model.nodes[node].statements() {
                for (index, access) in model.stmts[stmt].action.accesses().into_iter().enumerate() {
                    let guard = |held: &Held| {
                        Some(Guard {
                            relation: relate(model, forms, access, &held.address)?,
                            shared: held.shared,
                        })
                    };
                    let found: Vec<_> = held.iter().filter_map(guard).collect();
                    guards.extend((!found.is_empty()).then_some(((stmt, index), found)));
                }
                step(model, forms, threats, stmt, &mut held);
            }
        }
    }
    guards
}

/// The locks that are certain to be held at the start of each node.
fn held_before(
    model: &Model,
    proc: &Procedure,
    forms: &mut Forms,
    threats: &Threats,
) -> FxHashMap<NodeId, Vec<Held>> {
    let mut before = FxHashMap::from_iter([(proc.entry(), Vec::new())]);
    let mut pending = std::collections::BTreeSet::from([proc.entry()]);
    while let Some(node) = pending.pop_first() {
        let mut held = before[&node].clone();
        model.nodes[node]
            .statements()
            .for_each(|stmt| step(model, forms, threats, stmt, &mut held));
        for &succ in &model.nodes[node].succs {
            let count = before.get(&succ).map(Vec::len);
            let common = before.entry(succ).or_insert_with(|| held.clone());
            common
                .retain(|a| held.iter().any(|b| (&a.address, a.shared) == (&b.address, b.shared)));
            pending.extend((count != Some(common.len())).then_some(succ));
        }
    }
    before
}

fn step(model: &Model, forms: &mut Forms, threats: &Threats, stmt: StmtId, held: &mut Vec<Held>) {
    held.retain(|held| !threats.by_holder.contains(&(stmt, held.taken_at)));
    match &model.stmts[stmt].action {
        Action::Lock { .. } if model.is_in_handler(stmt) || threats.by_others.contains(&stmt) => {}
        Action::Lock { mutex, mode, .. } => {
            held.extend(forms.address(mutex).map(|address| Held {
                address,
                shared: *mode == LockMode::Shared,
                taken_at: stmt,
            }));
        }
        _ if held.is_empty() => {}
        Action::Unlock { mutex, .. } => {
            let released = forms.address(mutex);
            held.retain(|held| {
                let distance = released.as_ref().and_then(|released| released.minus(&held.address));
                let known = distance
                    .filter(|distance| distance.terms().is_empty())
                    .map(|distance| distance.constant_part() != 0);
                known.unwrap_or_else(|| {
                    !may_alias(model, mutex, model.stmts[held.taken_at].action.accesses()[0])
                })
            });
        }
        Action::Call(_) => held.clear(),
        Action::Spawn { thread, .. } if model.threads[*thread].callbacks => held.clear(),
        Action::Alloc { object, .. } => {
            held.retain(|held| base_object(&held.address) != Some(*object))
        }
        action => held.retain(|held| {
            action.defines().is_none_or(|var| !forms.depends_on(&held.address, var))
        }),
    }
}

fn may_alias(model: &Model, a: &Access, b: &Access) -> bool {
    let constant = |access: &Access| access.constant_address().and_then(address::split);
    let reaches = |access: &Access, root, offsets: Offsets| {
        model.offsets_in(access.targets, root).is_some_and(|own| own.overlaps(1, offsets, 1))
    };
    match (constant(a), constant(b)) {
        (Some(a), Some(b)) => a == b,
        (Some((object, at)), None) => reaches(b, model.objects[object].root, Offsets::new(at, 0)),
        (None, Some(_)) => may_alias(model, b, a),
        (None, None) => {
            model.targets[a.targets].iter().any(|&(root, offsets)| reaches(b, root, offsets))
        }
    }
}

fn relate(model: &Model, forms: &mut Forms, access: &Access, lock: &Linear) -> Option<Relation> {
    let (data, size) = (forms.address(access)?, i128::from(access.constant_size()?));
    if data.terms() == lock.terms() && base_object(&data) == base_object(lock) {
        return Some(Relation::Beside(lock.constant_part() - data.constant_part()));
    }
    let index = |form: &Linear| {
        let mut moving = form.terms().iter().filter(|&&(var, _)| !forms.is_stable(var));
        let fixed = base_object(form)
            .is_none_or(|object| model.objects[object].single && model.objects[object].escapes);
        moving.next().copied().filter(|&(_, factor)| moving.next().is_none() && factor > 0 && fixed)
    };
    let ((i, stride), (j, step)) = (index(&data)?, index(lock)?);
    let start = base_object(&data).map_or(0, address::base);
    let within = (data.constant_part() - start).rem_euclid(stride);
    let data = data.minus(&Linear::var(i).times(stride)?)?.offset(-within)?;
    let locks = lock.minus(&Linear::var(j).times(step)?)?;
    (i == j && within + size <= stride)
        .then(|| Relation::Parallel(Box::new(Arrays { data, stride, locks, step })))
}

/// Whether the accesses of two classes hold one lock whenever they meet.
pub fn exclude(guards: &FxHashMap<(StmtId, usize), Vec<Guard>>, a: &Class, b: &Class) -> bool {
    let of = |class: &Class| {
        guards.get(&(class.records[0].stmt, class.records[0].index)).map_or(&[][..], Vec::as_slice)
    };
    let size = a.records[0].footprint.longest;
    // Accesses of one size at multiples of it from each other meet only if they start together.
    let (modulus, remainder) = a.offsets.sub(&b.offsets).congruence();
    let together =
        size == b.records[0].footprint.longest && modulus % size == 0 && remainder % size == 0;
    let alike = |x: &Guard, y: &Guard| {
        x.relation == y.relation
            && !(x.shared && y.shared)
            && (together || !matches!(x.relation, Relation::Beside(_)))
    };
    let named = |known: &Class, other: &Class| {
        of(other)
            .iter()
            .any(|guard| known.records.iter().all(|record| holds_element_lock(record, guard)))
    };
    of(a).iter().any(|x| of(b).iter().any(|y| alike(x, y))) || named(a, b) || named(b, a)
}

/// Whether an access to a known element holds the lock that a guard gives for it.
fn holds_element_lock(record: &Record, guard: &Guard) -> bool {
    let Relation::Parallel(arrays) = &guard.relation else { return false };
    let Arrays { data, stride, locks, step } = &**arrays;
    let Some((object, offset)) = record.footprint.certain() else { return false };
    let distance = address::base(object) + offset - data.constant_part();
    let wanted = locks.constant_part() + distance.div_euclid(*stride).saturating_mul(*step);
    data.terms().is_empty()
        && locks.terms().is_empty()
        && base_object(data) == Some(object)
        && distance.rem_euclid(*stride) + record.footprint.longest <= *stride
        && record.locks.iter().any(|lock| lock.address == wanted && !(lock.shared && guard.shared))
}
