//! The facts about the program that queries to the Datalog rules are built from.

use super::effects::Outcome;
use crate::memory;
use heddle_analysis::model::order::Order;
use heddle_analysis::model::{Action, CellId, Model, StmtId, ThreadId};
use heddle_ir::{Atomicity, Ordering::SeqCst};
use heddle_task::MemoryModel;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The initial values are stored.
    Init,
    Ran(StmtId),
    /// The one execution that is about to happen, by its position in the query.
    Pending(usize, StmtId),
    Start(ThreadId),
    End(ThreadId),
}

impl Event {
    pub fn statement(self) -> Option<StmtId> {
        match self {
            Event::Ran(stmt) | Event::Pending(_, stmt) => Some(stmt),
            _ => None,
        }
    }
}

pub struct Ordering<'m> {
    pub model: &'m Model<'m>,
    pub memory: MemoryModel,
    pub order: Order<'m>,
    /// The statements of each thread that overwrite a scalar whenever they run, in order.
    pub stores: FxHashMap<(ThreadId, CellId), Vec<StmtId>>,
    /// The joins that always wait for each thread.
    pub joins: FxHashMap<ThreadId, Vec<StmtId>>,
    /// Present if the memory model is weak or the program has atomics. Queries then go to the rules
    /// for execution graphs.
    pub axioms: Option<Axioms>,
}

/// What those rules need besides.
#[derive(Default)]
pub struct Axioms {
    pub halves: FxHashMap<StmtId, StmtId>,
    /// All statements that may write each scalar.
    pub writers: FxHashMap<CellId, Vec<StmtId>>,
    /// Of each thread: what acts as a fence, its ends, and its certain joins with their threads.
    pub fences: FxHashMap<ThreadId, Vec<StmtId>>,
    pub ends: FxHashMap<ThreadId, Vec<StmtId>>,
    pub waits: FxHashMap<ThreadId, Vec<(StmtId, ThreadId)>>,
}

impl<'m> Ordering<'m> {
    /// `survey` is any sound analysis of the program.
    pub fn new(model: &'m Model<'m>, memory: MemoryModel, survey: &Outcome) -> Self {
        let mut stores: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (id, stmt) in model.stmts.iter_enumerated() {
            let certain = match &stmt.action {
                Action::Store(access, _) => access.constant_address().is_some(),
                action => matches!(action, Action::Alloc { .. }),
            };
            for cell in if certain { model.cells_of(id, true) } else { Vec::new() } {
                // A store that covers part of a scalar becomes its source all the same.
                if model.cells[cell].single && model.cells[cell].offsets.first >= 0 {
                    stores.entry((model.thread_of(id), cell)).or_default().push(id);
                }
            }
        }
        let mut joined = BTreeMap::new();
        for &(stmt, thread) in survey.effects().flat_map(|effects| &effects.joins) {
            let known = joined.entry(stmt).or_insert(thread);
            *known = thread.filter(|_| *known == thread);
        }
        let joined: Vec<_> = joined.into_iter().filter_map(|it| Some((it.0, it.1?))).collect();
        let mut joins: FxHashMap<_, Vec<_>> = FxHashMap::default();
        joined.iter().for_each(|&(stmt, thread)| joins.entry(thread).or_default().push(stmt));
        let is_axiomatic = memory != MemoryModel::Sc || model.atomic_accesses().next().is_some();
        let axioms = is_axiomatic.then(|| Axioms::new(model, memory, &joined));
        Ordering { model, memory, order: Order::new(model), stores, joins, axioms }
    }

    pub fn thread(&self, event: Event) -> Option<ThreadId> {
        match event {
            Event::Init => None,
            Event::Ran(stmt) | Event::Pending(_, stmt) => Some(self.model.thread_of(stmt)),
            Event::Start(thread) | Event::End(thread) => Some(thread),
        }
    }
}

impl Axioms {
    fn new(model: &Model, memory: MemoryModel, joined: &[(StmtId, ThreadId)]) -> Axioms {
        let mut axioms = Axioms { halves: model.halves(), ..Axioms::default() };
        for (id, stmt) in model.stmts.iter_enumerated() {
            let thread = model.thread_of(id);
            let fences = match (memory, &stmt.action) {
                (MemoryModel::Rc11, Action::Fence(_)) => true,
                (MemoryModel::Tso, Action::Fence(ordering)) => *ordering == SeqCst,
                (MemoryModel::Tso, _) => axioms.is_locked(model, id),
                _ => false,
            };
            if fences {
                axioms.fences.entry(thread).or_default().push(id);
            } else if matches!(stmt.action, Action::End) {
                axioms.ends.entry(thread).or_default().push(id);
            }
            for cell in model.cells_of(id, true).into_iter().filter(|&it| model.cells[it].single) {
                axioms.writers.entry(cell).or_default().push(id);
            }
        }
        axioms.writers.values_mut().for_each(Vec::dedup);
        for &(join, thread) in joined {
            axioms.waits.entry(model.thread_of(join)).or_default().push((join, thread));
        }
        axioms
    }

    /// Whether a load or a store empties the store buffer of an x86.
    pub fn is_locked(&self, model: &Model, stmt: StmtId) -> bool {
        memory::scalar(model, stmt).is_some_and(|access| match access.atomicity {
            Atomicity::Internal => !memory::is_loose(access),
            Atomicity::Atomic => {
                self.halves.contains_key(&stmt) || access.writes && access.ordering == SeqCst
            }
            _ => false,
        })
    }
}
