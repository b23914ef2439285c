//! The fixpoint over interferences. In each round, the threads whose inputs changed are analysed
//! side by side against the same guarantees, so the result does not depend on timing.

use super::effects::{Effects, Outcome};
use super::feasibility::Oracle;
use super::interference::{Guarantees, Input};
use super::interpreter;
use super::overwrites;
use super::pass::Pass;
use crate::limits::modular as limits;
use heddle_analysis::model::{MAIN, ThreadId};
use heddle_domains::Kind;
use index_vec::IndexVec;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// What is kept of a thread between rounds.
#[derive(Default)]
struct Slot {
    effects: Effects,
    inputs: FxHashSet<Input>,
    oracle: Oracle,
    /// The oracle as the latest analysis found it, if that is to be repeated.
    earlier_oracle: Oracle,
    stale: bool,
}

type Slots = IndexVec<ThreadId, Slot>;

/// `None` if the pass was stopped.
pub fn solve(pass: &Pass) -> Option<Outcome> {
    let mut pass = pass.clone();
    loop {
        let outcome = solve_with_groups(&pass)?;
        // A pass may lose track of a lock that the one which found the groups did not.
        if pass.groups.shrink(outcome.effects()) {
            continue;
        }
        let mut overwritten = overwrites::overwritten(&pass, &outcome);
        overwritten.extend(outcome.effects().flat_map(|effects| &effects.broken));
        if overwritten.is_empty() {
            return Some(outcome);
        }
        pass.distrusted.extend(overwritten);
    }
}

fn solve_with_groups(pass: &Pass) -> Option<Outcome> {
    let model = pass.model;
    let mut threads: Slots = model.threads.iter().map(|_| Slot::default()).collect();
    threads[MAIN].stale = true;
    let mut guarantees = Guarantees::default();
    for round in 0.. {
        let analysed = analyse_stale(pass, &guarantees, &mut threads)?;
        tracing::debug!(round, threads = analysed.len(), "analysed");
        let mut changed = FxHashSet::default();
        for id in analysed {
            guarantees.add(pass, id, &threads[id].effects, round, &mut changed);
        }
        for (id, slot) in threads.iter_mut_enumerated() {
            slot.stale = changed.contains(&Input::Start(id)) || !slot.inputs.is_disjoint(&changed);
        }
        if threads.iter().all(|slot| !slot.stale) {
            break;
        }
    }
    if let Some(stop) = pass.check {
        check(&Pass { stop, checking: true, ..pass.clone() }, &mut guarantees, &threads)?;
    }
    let is_sound = !pass.groups.clone().shrink(threads.iter().map(|slot| &slot.effects));
    if is_sound && guarantees.widened {
        // What the threads do under sound guarantees is a sound guarantee, and was not widened.
        let mut guarantees = Guarantees::default();
        for (id, slot) in threads.iter_mut_enumerated() {
            guarantees.add(pass, id, &slot.effects, 0, &mut FxHashSet::default());
            slot.stale = true;
        }
        analyse_stale(pass, &guarantees, &mut threads)?;
    }
    Some(Outcome {
        tried: threads.iter().map(|slot| slot.oracle.tried).sum(),
        refuted: threads.iter().map(|slot| slot.oracle.refuted).sum(),
        threads: threads.into_iter().map(|slot| slot.effects).collect(),
    })
}

/// Analyses every thread once more, whatever it has read, and panics if it does anything new.
fn check(pass: &Pass, guarantees: &mut Guarantees, threads: &Slots) -> Option<()> {
    let anew =
        |slot: &Slot| Slot { oracle: slot.earlier_oracle.clone(), stale: true, ..Slot::default() };
    let mut again: Slots = threads.iter().map(anew).collect();
    let mut changed = FxHashSet::default();
    for id in analyse_stale(pass, guarantees, &mut again)? {
        guarantees.add(pass, id, &again[id].effects, u32::MAX, &mut changed);
        let alarms = |slot: &Slot| {
            FxHashSet::from_iter(slot.effects.alarms.iter().map(|it| (it.stmt, it.property)))
        };
        assert!(alarms(&again[id]).is_subset(&alarms(&threads[id])), "the alarms are no fixpoint");
    }
    assert!(changed.is_empty(), "the interferences are no fixpoint: {changed:?}");
    Some(())
}

fn analyse_stale(
    pass: &Pass,
    guarantees: &Guarantees,
    threads: &mut Slots,
) -> Option<Vec<ThreadId>> {
    let rely = guarantees.rely(pass);
    let mut stale: Vec<_> = threads.iter_mut_enumerated().filter(|(_, slot)| slot.stale).collect();
    let analyse = |(id, slot): &mut (ThreadId, &mut Slot)| {
        if pass.check.is_some() {
            slot.earlier_oracle = slot.oracle.clone();
        }
        (slot.effects, slot.inputs) = interpreter::analyse(pass, &rely, *id, &mut slot.oracle);
    };
    let cost = if pass.kind == Kind::Interval { 1 } else { limits::RELATIONAL_COST };
    if stale.len() > 1 && cost * pass.model.stmts.len() >= limits::PARALLEL_STATEMENTS {
        stale.par_iter_mut().for_each(analyse);
    } else {
        stale.iter_mut().for_each(analyse);
    }
    (!(pass.stop)()).then(|| stale.into_iter().map(|(id, _)| id).collect())
}
