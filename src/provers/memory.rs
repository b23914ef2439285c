//! What an access orders under each memory model.

use crate::limits::modular as limits;
use heddle_analysis::model::{Access, Action, Model, Root, StmtId};
use heddle_ir::{Atomicity, Ordering};
use heddle_task::MemoryModel;
use rustc_hash::FxHashSet;

/// Whether it is one of the library's own accesses that order nothing.
pub fn is_loose(access: &Access) -> bool {
    access.atomicity == Atomicity::Internal && access.ordering == Ordering::Relaxed
}

/// Whether it can take part in synchronisation. On x86 a plain access is as good as an atomic one.
pub fn synchronises(memory: MemoryModel, access: &Access) -> bool {
    let is_atomic = matches!(access.atomicity, Atomicity::Atomic | Atomicity::Internal);
    !is_loose(access) && (is_atomic || memory != MemoryModel::Rc11)
}

pub fn acquires(memory: MemoryModel, access: &Access) -> bool {
    synchronises(memory, access) && (access.ordering.acquires() || memory != MemoryModel::Rc11)
}

pub fn releases(memory: MemoryModel, access: &Access) -> bool {
    synchronises(memory, access) && (access.ordering.releases() || memory != MemoryModel::Rc11)
}

/// The access of a load or a store of a scalar.
pub fn scalar<'m>(model: &'m Model, stmt: StmtId) -> Option<&'m Access> {
    match &model.stmts[stmt].action {
        Action::Load(_, access) | Action::Store(access, _) => Some(access),
        _ => None,
    }
}

/// The roots with an atomic access that may behave otherwise than a `seq_cst` one. On x86 only a
/// store is compiled differently.
pub fn weak_roots(memory: MemoryModel, model: &Model) -> Vec<Root> {
    let halves = model.halves();
    let weak = model.atomic_accesses().filter(|(stmt, access)| {
        access.ordering != Ordering::SeqCst
            && (memory == MemoryModel::Rc11 || access.writes && !halves.contains_key(stmt))
    });
    let objects = weak.flat_map(|(stmt, access)| model.objects_met(stmt, access));
    objects.map(|(object, _)| model.objects[object].root).collect()
}

/// Whether an access acquires, or a fence does for it before the thread can share anything else.
pub fn acquires_or_is_fenced(model: &Model, memory: MemoryModel, stmt: StmtId) -> bool {
    scalar(model, stmt).is_some_and(|access| {
        acquires(memory, access)
            || access.atomicity == Atomicity::Atomic && is_fenced(model, stmt, true)
    })
}

/// Whether a store releases, or a fence has done so for it since the thread last shared anything.
pub fn releases_or_is_fenced(model: &Model, memory: MemoryModel, stmt: StmtId) -> bool {
    scalar(model, stmt).is_some_and(|access| {
        releases(memory, access)
            || access.atomicity == Atomicity::Atomic && is_fenced(model, stmt, false)
    })
}

/// Whether every path from an access, forwards or backwards, meets a fence of that direction before
/// it meets shared memory at another address.
fn is_fenced(model: &Model, from: StmtId, forwards: bool) -> bool {
    let own = scalar(model, from).and_then(|access| access.constant_address());
    let orders = if forwards { Ordering::acquires } else { Ordering::releases };
    let (mut pending, mut seen) = (vec![(model.stmts[from].node, true)], FxHashSet::default());
    'nodes: while let Some((id, is_first)) = pending.pop() {
        let node = &model.nodes[id];
        let mut stmts: Vec<StmtId> = node.statements().collect();
        if !forwards {
            stmts.reverse();
        }
        let skipped = stmts.iter().position(|&it| is_first && it == from).map_or(0, |at| at + 1);
        for &stmt in &stmts[skipped..] {
            let action = &model.stmts[stmt].action;
            let is_harmless = match action {
                Action::Fence(ordering) if orders(*ordering) => continue 'nodes,
                Action::Load(_, it) | Action::Store(it, _) | Action::Touch(it) => {
                    let mut objects = model.objects_met(stmt, it).into_iter();
                    own.is_some() && it.constant_address() == own
                        || objects.all(|(object, _)| !model.objects[object].escapes)
                }
                Action::Alloc { object, .. } | Action::Release(object) => {
                    !model.objects[*object].escapes
                }
                Action::Assign(..) | Action::Assume(_) | Action::Fence(_) => true,
                Action::StepBegin | Action::StepEnd | Action::Observe { .. } => true,
                _ => false,
            };
            if !is_harmless {
                return false;
            }
        }
        let next = if forwards { &node.succs } else { &node.preds };
        if next.is_empty() || seen.len() > limits::FENCE_SEARCH {
            return false;
        }
        pending.extend(next.iter().filter(|&&it| seen.insert(it)).map(|&it| (it, false)));
    }
    true
}
