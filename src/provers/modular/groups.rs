//! Which cells each lock guards.

use super::effects::Outcome;
use super::effects::{Channel, Effects};
use super::path::{self, Lockset};
use crate::limits::modular as limits;
use heddle_analysis::model::{Action, CellId, Model, Sharing};
use heddle_domains::Var;
use std::collections::{BTreeMap, BTreeSet};

/// Only stores that are made while another thread may run count here.
#[derive(Clone, Default)]
pub struct Groups {
    /// For each lock, the scalars that are written under it and only under it, sorted.
    pub guarded: BTreeMap<i128, Vec<CellId>>,
    /// Some scalars that are never written. They are published with every group, for the sake of
    /// their relations with it.
    pub steady: Vec<CellId>,
    /// The locks that guard a cell which is written under another lock too.
    pub overlapping: BTreeSet<i128>,
}

fn stores<'e>(
    threads: impl Iterator<Item = &'e Effects>,
) -> impl Iterator<Item = (CellId, &'e Lockset)> {
    threads.flat_map(|effects| &effects.values).filter_map(|(channel, ..)| match channel {
        Channel::Store { cell, locks, .. } => Some((*cell, locks)),
        Channel::Release { .. } => None,
    })
}

fn holds(locks: &Lockset, address: i128) -> bool {
    locks.iter().any(|lock| lock.address == address && !lock.shared)
}

impl Groups {
    pub fn find(model: &Model, outcome: &Outcome) -> Groups {
        // The locks that every store holds, and whether any store holds several.
        let mut common: BTreeMap<CellId, (Vec<i128>, bool)> = BTreeMap::new();
        for (cell, locks) in stores(outcome.effects()) {
            let (always, nested) = common
                .entry(cell)
                .or_insert_with(|| (locks.iter().map(|lock| lock.address).collect(), false));
            always.retain(|&address| holds(locks, address));
            *nested |= locks.len() > 1;
        }
        let mut groups = Groups::default();
        for (&cell, (always, nested)) in
            common.iter().filter(|&(&cell, _)| model.cells[cell].single)
        {
            always.iter().for_each(|&lock| groups.guarded.entry(lock).or_default().push(cell));
            groups.overlapping.extend(always.iter().filter(|_| *nested));
        }
        let loads = model.stmts.iter_enumerated().filter(|(_, stmt)| {
            !groups.guarded.is_empty() && matches!(&stmt.action, Action::Load(_, access) if access.constant_address().is_some())
        });
        for cell in loads.flat_map(|(id, _)| model.cells_of(id, false)) {
            let steady = model.cells[cell].single
                && model.cells[cell].sharing == Sharing::Shared
                && !common.contains_key(&cell);
            if steady && groups.steady.len() < limits::STEADY_CELLS {
                path::insert(&mut groups.steady, cell);
            }
        }
        groups
    }

    /// Takes out each cell that was written without its lock, and says whether any was.
    pub fn shrink<'e>(&mut self, threads: impl Iterator<Item = &'e Effects>) -> bool {
        let size = |groups: &Groups| {
            groups.steady.len() + groups.guarded.values().map(Vec::len).sum::<usize>()
        };
        let before = size(self);
        let mut locksets: BTreeMap<CellId, Vec<&Lockset>> = BTreeMap::new();
        stores(threads).for_each(|(cell, locks)| locksets.entry(cell).or_default().push(locks));
        self.steady.retain(|cell| !locksets.contains_key(cell));
        for (&lock, cells) in &mut self.guarded {
            cells.retain(|cell| {
                locksets.get(cell).into_iter().flatten().all(|locks| holds(locks, lock))
            });
        }
        size(self) < before
    }

    pub fn of(&self, lock: i128) -> &[CellId] {
        self.guarded.get(&lock).map_or(&[], Vec::as_slice)
    }

    /// The variables of some cells and of the steady ones, sorted.
    pub fn with_steady(&self, model: &Model, cells: &[CellId]) -> Vec<Var> {
        let mut vars: Vec<Var> =
            cells.iter().chain(&self.steady).map(|&cell| model.var_of(cell)).collect();
        vars.sort_unstable();
        vars
    }
}
