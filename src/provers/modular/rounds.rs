//! The fixpoint over interferences. In each round, the threads whose inputs changed are analysed
//! side by side against the same view, so the result does not depend on timing.

use super::feasibility::Oracle;
use super::interference::{Input, Ledger};
use super::pass::{Effects, Pass};
use super::{overwrites, thread};
use heddle_analysis::model::{MAIN, ThreadId};
use index_vec::IndexVec;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// Fewer statements than this are not worth waking other cores for.
const LEAST_PARALLEL: usize = 20_000;

/// What is kept of a thread between rounds.
#[derive(Default)]
pub struct Slot {
    pub effects: Effects,
    pub inputs: FxHashSet<Input>,
    pub oracle: Oracle,
    stale: bool,
}

pub struct Outcome {
    pub threads: IndexVec<ThreadId, Slot>,
}

impl Outcome {
    pub fn effects(&self) -> impl Iterator<Item = &Effects> {
        self.threads.iter().map(|slot| &slot.effects)
    }
}

/// `None` if the pass was stopped.
pub fn solve(pass: &Pass) -> Option<Outcome> {
    let mut pass = pass.clone();
    loop {
        let outcome = solve_with_groups(&pass)?;
        // A pass may lose track of a lock that the one which found the groups did not.
        if pass.groups.shrink(&outcome) {
            continue;
        }
        let overwritten = overwrites::overwritten(&pass, &outcome);
        if overwritten.is_empty() {
            return Some(outcome);
        }
        pass.distrusted.extend(overwritten);
    }
}

fn solve_with_groups(pass: &Pass) -> Option<Outcome> {
    let model = pass.model;
    let mut threads: IndexVec<ThreadId, Slot> =
        model.threads.iter().map(|_| Slot::default()).collect();
    threads[MAIN].stale = true;
    let mut ledger = Ledger::default();
    for round in 0.. {
        let analysed = analyse_stale(pass, &ledger, &mut threads)?;
        tracing::debug!(round, threads = analysed.len(), "analysed");
        let mut changed = FxHashSet::default();
        for id in analysed {
            ledger.add(pass, id, &threads[id].effects, round, &mut changed);
        }
        for (id, slot) in threads.iter_mut_enumerated() {
            slot.stale = changed.contains(&Input::Start(id)) || !slot.inputs.is_disjoint(&changed);
        }
        if threads.iter().all(|slot| !slot.stale) {
            break;
        }
    }
    let outcome = Outcome { threads };
    if pass.groups.clone().shrink(&outcome) {
        return Some(outcome);
    }
    let mut threads = outcome.threads;
    if ledger.widened && !model.large {
        // What the threads do under a sound ledger is a sound ledger, and was not widened.
        let mut ledger = Ledger::default();
        for (id, slot) in threads.iter_mut_enumerated() {
            ledger.add(pass, id, &slot.effects, 0, &mut FxHashSet::default());
            slot.stale = true;
        }
        analyse_stale(pass, &ledger, &mut threads)?;
    }
    Some(Outcome { threads })
}

fn analyse_stale(
    pass: &Pass,
    ledger: &Ledger,
    threads: &mut IndexVec<ThreadId, Slot>,
) -> Option<Vec<ThreadId>> {
    let view = ledger.view(pass);
    let mut stale: Vec<_> = threads.iter_mut_enumerated().filter(|(_, slot)| slot.stale).collect();
    let analyse = |(id, slot): &mut (ThreadId, &mut Slot)| thread::analyse(pass, &view, *id, slot);
    let cost = if pass.kind == heddle_domains::Kind::Interval { 1 } else { 20 };
    if stale.len() > 1 && cost * pass.model.stmts.len() >= LEAST_PARALLEL {
        stale.par_iter_mut().for_each(analyse);
    } else {
        stale.iter_mut().for_each(analyse);
    }
    (!(pass.stop)()).then(|| stale.into_iter().map(|(id, _)| id).collect())
}
