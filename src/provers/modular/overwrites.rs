//! Finds the locks that may be overwritten while they are held. They exclude nothing.
//!
//! A pass trusts every lock, and is repeated without those that it finds here. That is sound, since
//! the first such write in any execution comes after steps that the pass has covered.

use super::effects::Outcome;
use super::effects::Record;
use super::pass::Pass;
use crate::absint::Place;
use heddle_analysis::model::{Model, address};
use rustc_hash::FxHashSet;

/// Whether a write may cover the first byte of the lock that `taking` takes.
pub fn may_hit(pass: &Pass, write: &Record, taking: &Record) -> bool {
    let hits =
        |lock: &Place| pass.machine.may_meet(write.access(pass.model), &write.footprint, lock);
    taking.footprint.wide || taking.footprint.places.iter().any(hits)
}

/// Whether another thread than the writer may hold a lock that it took at `taking`.
pub fn may_be_held_by_another(model: &Model, write: &Record, taking: &Record) -> bool {
    let (writer, holder) = (model.thread_of(write.stmt), model.thread_of(taking.stmt));
    (writer != holder || !model.threads[writer].unique)
        && !write.phase.absent[holder.index()]
        && !taking.phase.finished[writer.index()]
}

/// The addresses of the trusted locks that may be overwritten.
pub fn overwritten(pass: &Pass, outcome: &Outcome) -> Vec<i128> {
    let writes: Vec<_> = outcome.effects().flat_map(|effects| &effects.overwrites).collect();
    let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
    for taking in outcome.effects().flat_map(|effects| &effects.takings) {
        let Some((object, offset)) = taking.footprint.certain() else { continue };
        let lock = address::base(object) + offset;
        let threatens = |write: &&Record| {
            (write.locks.iter().any(|held| held.address == lock)
                || may_be_held_by_another(pass.model, write, taking))
                && may_hit(pass, write, taking)
        };
        if pass.model.objects[object].single
            && !pass.distrusted.contains(&lock)
            && seen.insert((lock, pass.model.thread_of(taking.stmt), &taking.phase))
            && writes.iter().any(threatens)
        {
            found.push(lock);
        }
    }
    found
}
