//! Makes the inputs of a failing run as small as they can be: zero or empty where that will do, and
//! otherwise a number nearer to zero.
//!
//! Other inputs change how many events a leg has, so each leg is tied to the event that it stops
//! before, and counted again.

use super::judge::Replayer;
use super::plan::{Leg, Plan, final_legs};
use crate::concrete::data::driver::{Driver, Lap, Stop};
use crate::concrete::data::event::Event;
use crate::concrete::data::inputs::{Inputs, Key, Source};
use crate::concrete::data::value::signed;
use crate::concrete::data::world::FOLLOWED;
use crate::limits::SIMPLIFYING_RUNS;
use heddle_ir::Site;
use rustc_hash::FxHashMap;

/// A site, and how many events the thread has had there before.
type Anchor = (Site, u32);

/// Some bits of an input that are not all zero.
#[derive(Clone, Copy)]
struct Part {
    key: Key,
    offset: u64,
    bits: u32,
    value: i128,
}

/// Runs a thread up to an event.
struct Pacer<'a> {
    inputs: &'a Inputs,
    counts: FxHashMap<(usize, Site), u32>,
    until: u64,
    anchor: Option<Anchor>,
}

impl Driver for Pacer<'_> {
    fn permit(&mut self, event: &Event) -> bool {
        let count = self.counts.entry((event.thread, event.site)).or_insert(0);
        let here = Some((event.site, *count));
        let stops = !event.in_section && (event.index >= self.until || self.anchor == here);
        if stops {
            self.anchor = here;
        } else {
            *count += 1;
        }
        !stops
    }

    fn blocked(&mut self, event: &Event) {
        let count = self.counts.get(&(event.thread, event.site)).copied().unwrap_or(0);
        self.anchor = Some((event.site, count));
    }

    fn lap(&mut self, lap: Lap) -> bool {
        !lap.idle || lap.in_section || self.until < u64::MAX || self.anchor.is_some()
    }

    fn input(&mut self, source: &Source, offset: u64, bits: u32) -> u128 {
        self.inputs.get(&source.key, offset, bits)
    }
}

struct Simplifier<'a, 'p> {
    replayer: &'a mut Replayer<'p>,
    plan: Plan,
    inputs: Inputs,
    anchors: Vec<Option<Anchor>>,
    flaws: (bool, usize, usize),
    deadline: u64,
}

impl Replayer<'_> {
    /// The plan must fail with the inputs, and take about `cost` work.
    pub(crate) fn simplify(&mut self, plan: Plan, inputs: &Inputs, cost: u64) -> (Plan, Inputs) {
        let deadline = self.deadline(SIMPLIFYING_RUNS, cost);
        let has_time = !self.is_past(deadline.saturating_sub(4 * cost));
        let success = has_time.then(|| self.attempt(&plan, inputs, None).ok()).flatten();
        let sources = self.sources();
        let Some(flaws) = success.filter(|_| !sources.is_empty()).map(|it| it.flaws()) else {
            return (plan, inputs.clone());
        };
        let anchors = self.pace(&plan, inputs, None).into_iter().map(|it| it.1).collect();
        let mut simplifier =
            Simplifier { replayer: self, plan, inputs: inputs.clone(), anchors, flaws, deadline };
        for parts in simplifier.clear(&sources) {
            // Text is left as it is.
            if parts.iter().all(|part| part.offset < FOLLOWED || !matches!(part.key, Key::Value(_)))
            {
                parts.iter().for_each(|&part| simplifier.shrink(part));
            }
        }
        (simplifier.plan, simplifier.inputs)
    }

    /// What the last run has drawn from each source. Nothing if signals came, which are tied to
    /// counts of events.
    fn sources(&self) -> Vec<Vec<Part>> {
        let Some(journal) = self.machine.journal.as_ref().filter(|it| it.interrupts.is_empty())
        else {
            return Vec::new();
        };
        let mut draws = Vec::from_iter(journal.draws.iter().filter(|draw| draw.value.bits != 0));
        draws.sort_by_key(|draw| draw.source);
        let parts = draws.chunk_by(|a, b| a.source == b.source).map(|draws| {
            let key = journal.source(self.machine.code, draws[0].source).key;
            let draws =
                draws.iter().filter(|it| it.offset != FOLLOWED || !matches!(key, Key::Value(_)));
            let parts = draws.map(|it| Part {
                key,
                offset: it.offset,
                bits: it.bits,
                value: signed(it.value.bits, it.bits),
            });
            Vec::from_iter(parts)
        });
        parts.filter(|parts| !parts.is_empty()).collect()
    }

    /// Runs the legs to their counts, or else to their `anchors`, and gives both for each.
    fn pace(
        &mut self,
        plan: &Plan,
        inputs: &Inputs,
        anchors: Option<&[Option<Anchor>]>,
    ) -> Vec<(Leg, Option<Anchor>)> {
        self.begin(plan.goal, false);
        self.machine.state.give(inputs.given.clone());
        let mut pacer =
            Pacer { inputs, counts: FxHashMap::default(), until: u64::MAX, anchor: None };
        let (mut paced, end) = (Vec::new(), self.machine.work.saturating_add(plan.fuel));
        for (index, &leg) in plan.legs.iter().enumerate() {
            (pacer.until, pacer.anchor) =
                anchors.map_or((leg.until, None), |it| (u64::MAX, it[index]));
            let machine = &mut self.machine;
            let goes_to_failure =
                index + 1 == plan.legs.len() && final_legs(plan.goal.property()) == 1;
            if !goes_to_failure
                && machine.state.is_running(leg.thread)
                && machine.state.exclusive().is_none()
            {
                let stop = machine.run(leg.thread, &mut pacer, end.saturating_sub(machine.work));
                pacer.anchor =
                    pacer.anchor.filter(|_| matches!(stop, Stop::Paused | Stop::Blocked));
            }
            let exists = leg.thread < machine.state.threads();
            let until = if exists { machine.state.events(leg.thread) } else { 0 };
            paced.push((Leg { until, ..leg }, pacer.anchor));
        }
        paced
    }
}

impl Simplifier<'_, '_> {
    /// Keeps the new values if the run still fails with them.
    fn try_values(&mut self, parts: impl Iterator<Item = Part>) -> bool {
        if self.replayer.is_past(self.deadline) {
            return false;
        }
        let mut inputs = self.inputs.clone();
        parts.for_each(|part| inputs.set(part.key, part.offset, part.bits, part.value as u128));
        let paced = self.replayer.pace(&self.plan, &inputs, Some(&self.anchors));
        let plan = Plan { legs: paced.into_iter().map(|it| it.0).collect(), ..self.plan };
        let fails =
            self.replayer.attempt(&plan, &inputs, None).is_ok_and(|it| it.flaws() <= self.flaws);
        if fails {
            (self.plan, self.inputs) = (plan, inputs);
        }
        fails
    }

    /// Makes ever smaller groups of sources zero, and gives those that the failure needs.
    fn clear<'s>(&mut self, sources: &'s [Vec<Part>]) -> Vec<&'s [Part]> {
        let zeros = sources.iter().flatten().map(|&part| Part { value: 0, ..part });
        match sources {
            _ if self.replayer.is_past(self.deadline) || self.try_values(zeros) => Vec::new(),
            [only] => vec![only],
            _ => {
                let (early, late) = sources.split_at(sources.len() / 2);
                [self.clear(late), self.clear(early)].concat()
            }
        }
    }

    /// Looks for the least magnitude that fails, first among the powers of two.
    fn shrink(&mut self, part: Part) {
        let (mut passes, mut fails) = (0, part.value.unsigned_abs());
        while passes + 1 < fails && !self.replayer.is_past(self.deadline) {
            let magnitude = passes.midpoint(fails).min((2 * passes).max(1));
            let value = magnitude as i128 * part.value.signum();
            *if self.try_values([Part { value, ..part }].into_iter()) {
                &mut fails
            } else {
                &mut passes
            } = magnitude;
        }
    }
}
