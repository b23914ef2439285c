//! From a model to a script for the interpreter.

use super::composition::Composition;
use super::target::Ending;
use crate::skeleton::{Kind, Piece, Point, StepId, Unknown, Value, VisitId};
use crate::term::Model;
use heddle_exec::concrete::{Memory, Occurrence, Script, Semantics, Turn};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

/// A clock's value, and the step's number to break ties.
pub type Time = (i128, StepId);

/// The order of all steps in a model. One without a clock runs as early as it can.
pub struct Schedule(IndexVec<StepId, i128>);

impl Schedule {
    pub fn time(&self, step: StepId) -> Time {
        (self.0[step], step)
    }

    /// What a piece of a read really gets.
    pub fn last_write(&self, model: &mut Model, piece: &Piece, read: StepId) -> Option<Value> {
        let earlier =
            piece.sources.iter().filter(|source| self.time(source.step) < self.time(read));
        let last =
            earlier.filter(|source| model.holds(source.when)).max_by_key(|s| self.time(s.step));
        last.map(|source| source.value).or(piece.initial)
    }
}

impl Composition<'_, '_> {
    pub(super) fn schedule(&self, model: &mut Model) -> Schedule {
        let mut clocks: IndexVec<StepId, i128> = IndexVec::new();
        let mut last = index_vec![None; self.skeleton.threads.len()];
        for step in self.skeleton.steps.indices() {
            let thread = self.skeleton.thread_of(step);
            let inherited = last[thread].or(self.spawn_of(thread).map(|spawn| clocks[spawn]));
            let own = self.clocks.get(&step).map(|&clock| model.value(clock) as i128);
            last[thread] = own.or(inherited);
            clocks.push(last[thread].unwrap_or(i128::MIN));
        }
        Schedule(clocks)
    }

    /// The time of the last step that runs.
    pub(super) fn end(&self, model: &mut Model, schedule: &Schedule, ending: Ending) -> Time {
        match ending {
            Ending::At(point) => schedule.time(point.step),
            Ending::Race(_, second) if self.skeleton.steps[second.step].section => {
                schedule.time(second.step)
            }
            Ending::Unordered(a, b) => schedule.time(a.step).max(schedule.time(b.step)),
            Ending::Open | Ending::Blocked(_) => (i128::MAX, self.skeleton.steps.last_idx()),
            Ending::Race(..) => (model.value(self.moment) as i128, self.skeleton.steps.last_idx()),
        }
    }

    /// Gives the reads that were not encoded the values that they get in the schedule.
    fn complete(&mut self, model: &mut Model, schedule: &Schedule, end: Time) {
        let time = |read: &usize| schedule.time(self.skeleton.reads[*read].step);
        let mut reads: Vec<usize> = self.reads.zeroes().filter(|read| time(read) <= end).collect();
        reads.sort_by_key(time);
        for read in reads {
            let (step, placeholder) =
                (self.skeleton.reads[read].step, self.skeleton.reads[read].value);
            if !model.holds(self.skeleton.steps[step].guard) {
                continue;
            }
            let pieces = self.skeleton.pieces(read, true);
            let parts = pieces.iter().filter_map(|piece| schedule.last_write(model, piece, step));
            let Some(actual) = parts.reduce(|low, high| self.skeleton.concat(high, low)) else {
                continue;
            };
            for (own, actual) in [(placeholder.tag, actual.tag), (placeholder.bits, actual.bits)] {
                let value = model.value(actual);
                self.skeleton.spell(own, value, &mut |variable, value| model.set(variable, value));
            }
        }
    }

    pub(super) fn script(&mut self, model: &mut Model, ending: Ending) -> Script {
        let schedule = self.schedule(model);
        let end = self.end(model, &schedule, ending);
        self.complete(model, &schedule, end);
        let skeleton = &*self.skeleton;
        let last = match ending {
            Ending::At(last) | Ending::Race(_, last) | Ending::Blocked(last) => last,
            Ending::Unordered(a, b) => {
                if schedule.time(a.step) == end {
                    a
                } else {
                    b
                }
            }
            Ending::Open => return Script::default(),
        };
        let mut runs = |&id: &VisitId| {
            let visit = &skeleton.visits[id];
            schedule.time(visit.step) <= end
                && (visit.step != last.step || id < last.visit)
                && model.holds(visit.guard)
                && (visit.step == last.step || model.holds(skeleton.steps[visit.step].finished))
        };
        let mut visits: Vec<VisitId> = skeleton.visits.indices().filter(&mut runs).collect();
        let drained = self.drain_times(model);
        let mut latest = FxHashMap::default();
        let mut delayed = |id: VisitId| {
            let step = skeleton.visits[id].step;
            let time = drained.get(&step).map_or(schedule.time(step), |&clock| (clock, step));
            let latest = latest.entry(skeleton.thread_of(step)).or_insert(time);
            *latest = time.max(*latest);
            (*latest, id)
        };
        let mut times = Vec::from_iter(visits.drain(..).map(&mut delayed));
        times.sort_unstable();
        visits.extend(times.into_iter().map(|(_, id)| id));
        let racer = matches!(ending, Ending::Unordered(..)).then_some(last.visit);
        let stale = self.newer_stores(model, visits.iter().copied().chain(racer));
        let skeleton = &*self.skeleton;

        let threads = skeleton.threads.iter_enumerated();
        let spawned: FxHashMap<_, _> = threads.map(|(id, thread)| (thread.spawn, id)).collect();
        let mut numbers = FxHashMap::from_iter([(spawned[&None], 0)]);
        let (mut script, mut counts) = (Script::default(), FxHashMap::default());
        let mut occurrences = FxHashMap::default();
        for id in visits {
            let visit = &skeleton.visits[id];
            let Some(&thread) = numbers.get(&skeleton.thread_of(visit.step)) else { continue };
            let count = counts.entry((thread, visit.site)).or_insert(0);
            let occurrence = Occurrence { thread, site: visit.site, count: *count };
            *count += 1;
            occurrences.insert(id, occurrence);
            script.turns.push(Turn { thread, site: visit.site });
            script.values.extend(visit.input.map(|input| (occurrence, model.value(input))));
            if let Some(&child) = spawned.get(&Some(id)) {
                numbers.insert(child, numbers.len());
            }
        }
        let turn = |point: Point| {
            let thread = numbers.get(&skeleton.thread_of(point.step)).copied().unwrap_or_default();
            Turn { thread, site: point.site }
        };
        match ending {
            Ending::Race(first, _) => script.racers = Some([turn(first), turn(last)]),
            Ending::Blocked(_) => {
                let blocked = self
                    .blocked
                    .iter()
                    .filter(|&&(it, when)| it.step != last.step && model.holds(when));
                script.blocked =
                    [last].into_iter().chain(blocked.map(|it| it.0)).map(turn).collect();
            }
            _ => script.turns.push(turn(last)),
        }
        for (&pair, &wakes) in self.wakes.iter().flatten() {
            let [enlist, notify] = pair.map(|call| skeleton.calls[call].point);
            if let Some(&occurrence) = occurrences.get(&notify.visit).filter(|_| model.holds(wakes))
            {
                script.values.insert(occurrence, turn(enlist).thread as u128 + 1);
            }
        }
        let Turn { thread, site } = turn(last);
        let count = counts.get(&(thread, site)).copied().unwrap_or_default();
        occurrences.extend(racer.map(|visit| (visit, Occurrence { thread, site, count })));
        script
            .older
            .extend(stale.into_iter().filter_map(|(id, it)| Some((*occurrences.get(&id)?, it))));
        script.semantics = Semantics::of(self.settings);
        self.add_memory(&mut script, model, &occurrences);
        script
    }

    fn add_memory(
        &self,
        script: &mut Script,
        model: &Model,
        occurrences: &FxHashMap<VisitId, Occurrence>,
    ) {
        let memory = |unknown| match unknown {
            Unknown::Written(visit, arg) | Unknown::Carried(visit, arg) => {
                Some(Memory::Written(*occurrences.get(&visit)?, arg))
            }
            Unknown::Spared(..) | Unknown::Havocked(..) => None,
            Unknown::Object(object) => match self.skeleton.kind(object) {
                Kind::Global(id) => Some(Memory::Global(id)),
                _ => {
                    Some(Memory::Allocated(*occurrences.get(self.skeleton.origins.get(&object)?)?))
                }
            },
        };
        for (&unknown, &number) in &self.skeleton.unknowns {
            let Some(memory) = memory(unknown) else { continue };
            let bytes = script.memory.entry(memory).or_default();
            for (&(_, start), &word) in model.words.range((number, 0)..(number + 1, 0)) {
                bytes.extend((start as u64..=u64::MAX).zip((word as u32).to_le_bytes()));
            }
        }
    }
}
