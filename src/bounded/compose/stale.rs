//! What the interpreter must be told of a model under a weak memory model.

use super::composition::Composition;
use crate::skeleton::{Bytes, Effect, StepId, VisitId};
use crate::term::Model;
use heddle_task::MemoryModel;
use rustc_hash::FxHashMap;

impl Composition<'_, '_> {
    /// The interpreter has no store buffers. So under TSO a store is made when it reaches memory.
    pub(super) fn drain_times(&self, model: &mut Model) -> FxHashMap<StepId, i128> {
        let buffered =
            self.places.iter().filter(|_| self.settings.memory_model == MemoryModel::Tso);
        buffered.map(|(&(step, _), &place)| (step, model.value(place) as i128)).collect()
    }

    /// For the accesses among some visits, how many stores have been made by then that are newer
    /// than the one that it reads, or than its own.
    pub(super) fn newer_stores(
        &mut self,
        model: &mut Model,
        visits: impl Iterator<Item = VisitId>,
    ) -> Vec<(VisitId, u8)> {
        let turns: FxHashMap<_, _> = visits.zip(0..).collect();
        let mut counts = Vec::new();
        for (object, mut accesses) in self.contested(&|| false) {
            accesses.retain(|(it, _)| {
                turns.contains_key(&it.point.visit) && model.holds(it.point.when)
            });
            accesses.sort_by_key(|(effect, _)| turns[&effect.point.visit]);
            for (index, &(Effect { point, internal, .. }, bytes)) in accesses.iter().enumerate() {
                if internal || bytes.writes && self.settings.memory_model == MemoryModel::Tso {
                    continue;
                }
                let meets = |it: Bytes| {
                    self.skeleton.overlap((it.offset, it.len), (bytes.offset, bytes.len))
                };
                let made = accesses[..index].iter().filter(|(it, other)| {
                    other.writes && it.point.step != point.step && model.holds(meets(*other))
                });
                let made = Vec::from_iter(made.map(|(effect, _)| effect.point.step));
                let (seen, unseen): (Vec<_>, Vec<_>) = made
                    .into_iter()
                    .partition(|&store| model.holds(self.sees(object, store, point.step)));
                let newer = |&store: &StepId| {
                    seen.iter().all(|&it| model.holds(self.coheres(object, it, store)))
                };
                let count = unseen.into_iter().filter(newer).count();
                counts.push((point.visit, u8::try_from(count).unwrap_or(u8::MAX)));
            }
        }
        counts.retain(|&(_, count)| count > 0);
        counts
    }
}
