//! Runs a schedule with exact inputs, and judges whether it violates a goal. Every reported
//! failure has passed through here.

use super::plan::{Leg, Pending, Plan, Success, final_legs};
use crate::concrete::data::code::Code;
use crate::concrete::data::driver::{Driver, Lap, Mode, Stop};
use crate::concrete::data::event::{Event, Order};
use crate::concrete::data::inputs::{Inputs, Key, Source};
use crate::concrete::data::labels::{Interrupt, Label, Labels};
use crate::concrete::data::narration::Narration;
use crate::concrete::step::machine::Machine;
use crate::limits::REPLAY_SLICE;
use heddle_ir::{Goal, Program, Property, Site};
use heddle_task::Budget;

pub struct Replayer<'p> {
    pub(crate) machine: Machine<'p>,
    pub(crate) budget: &'p Budget,
}

/// Follows one leg after another.
struct Follower<'a> {
    inputs: &'a Inputs,
    until: u64,
    /// The thread must not pass this event, even in an atomic section.
    limit: u64,
    done: u64,
    /// Whether to stop at a loop once the last event is done, as the loop may never end.
    stop_early: bool,
    refused: Option<Pending>,
    /// Only while narrating.
    labels: Option<(&'a Program, Labels)>,
    last_label: Option<Label>,
    goal: Goal,
    /// What it has found out on the way.
    success: Success,
}

impl Driver for Follower<'_> {
    fn permit(&mut self, event: &Event) -> bool {
        let is_known = |it: &(Site, Leg)| (it.0, it.1.thread) == (event.site, event.thread);
        if matches!(self.goal, Goal::Race(a, b) if a == event.site || b == event.site)
            && !self.success.first_visits.iter().any(is_known)
        {
            self.success
                .first_visits
                .push((event.site, Leg { thread: event.thread, until: event.index }));
        }
        let go = (event.index < self.until || event.in_section) && event.index < self.limit;
        if let (Order::Interrupt(handler), Some((_, labels)), true) =
            (event.order, &self.labels, go)
        {
            let (thread, after) = (event.thread, labels.latest(event.thread).cloned());
            self.success.interrupts.push(Interrupt { thread, after, handler });
        }
        let label = self.labels.as_mut().map(|(program, labels)| labels.event(program, event, go));
        if go {
            (self.done, self.last_label) = (event.index + 1, label);
            self.success.spurious +=
                usize::from(matches!(event.order, Order::Sleep { spurious: true, .. }));
        } else {
            self.refused = Some(Pending::new(event, label));
        }
        go
    }

    fn blocked(&mut self, event: &Event) {
        let label =
            self.labels.as_mut().map(|(program, labels)| labels.event(program, event, false));
        self.refused = Some(Pending::new(event, label));
    }

    fn interrupt(&mut self, event: &Event, _: usize) -> Option<usize> {
        let number = self.inputs.get(&Key::Interrupt(event.thread, event.index), 0, 32);
        (number as usize).checked_sub(1)
    }

    fn lap(&mut self, lap: Lap) -> bool {
        self.done < self.until || lap.in_section || !self.stop_early
    }

    fn guesses(&mut self) -> bool {
        self.done < self.until || !self.stop_early
    }

    fn input(&mut self, source: &Source, offset: u64, bits: u32) -> u128 {
        self.inputs.get(&source.key, offset, bits)
    }
}

impl<'p> Replayer<'p> {
    pub fn new(code: &'p Code<'p>, budget: &'p Budget) -> Replayer<'p> {
        Replayer { machine: Machine::new(code, Mode::Exact, false), budget }
    }

    /// About how many instructions' worth of time it has spent.
    pub fn work(&self) -> u64 {
        self.machine.work
    }

    /// If `ends` is given, the run is narrated, and that gets the last event of each leg, and
    /// whether the leg is a final one.
    pub(crate) fn attempt(
        &mut self,
        plan: &Plan,
        inputs: &Inputs,
        mut ends: Option<&mut Vec<(Label, bool)>>,
    ) -> Result<Success, &'static str> {
        self.begin(plan.goal, ends.is_some());
        self.machine.state.give(inputs.given.clone());
        if !inputs.has(&Key::Weak) {
            self.machine.state.make_sequential();
        }
        let mut follower = Follower {
            inputs,
            until: 0,
            limit: 0,
            done: 0,
            stop_early: true,
            refused: None,
            labels: ends.is_some().then(|| (self.machine.code.program, Labels::default())),
            last_label: None,
            goal: plan.goal,
            success: Success::default(),
        };
        let is_race = matches!(plan.goal, Goal::Race(..));
        let first_final = plan.legs.len().saturating_sub(final_legs(plan.goal.property()));
        let (finals, deadline) =
            (&plan.legs[first_final..], self.machine.work.saturating_add(plan.fuel));
        let (mut legs, mut pending) = (Vec::<Leg>::new(), Vec::new());
        for (index, leg) in plan.legs.iter().enumerate() {
            let (state, is_final) = (&self.machine.state, index >= first_final);
            if !state.is_running(leg.thread) {
                continue;
            }
            let before = state.events(leg.thread);
            let racer = finals.iter().rfind(|last| is_race && last.thread == leg.thread);
            let excluded = state.exclusive().is_some_and(|thread| thread != leg.thread);
            follower.until = if is_final && !is_race { u64::MAX } else { leg.until };
            follower.limit = if excluded { before } else { racer.map_or(u64::MAX, |r| r.until) };
            (follower.done, follower.stop_early, follower.refused) = (before, !is_final, None);
            let failure = self.drive(plan.goal, leg.thread, &mut follower, deadline)?;
            let leg = Leg { until: self.machine.state.events(leg.thread), ..*leg };
            if leg.until > before || is_final || failure.is_some() {
                legs.pop_if(|last| last.thread == leg.thread);
                legs.push(leg);
            }
            if let Some(doubt) = failure {
                return Ok(Success { legs, doubt, ..follower.success });
            }
            if let (Some(ends), Some(label)) = (&mut ends, follower.last_label.take()) {
                ends.push((label, is_final));
            }
            pending.extend(follower.refused.take().filter(|_| is_final));
        }
        if final_legs(plan.goal.property()) == 0 {
            let found = self.settle(&mut follower);
            let failure =
                found.failures.into_iter().filter(|it| Goal::Check(it.check) == plan.goal);
            let failure = failure
                .min_by_key(|it| it.doubt.is_some())
                .ok_or("no thread waits there for ever")?;
            let deadlock = Some((failure, found.waits));
            return Ok(Success { legs, doubt: failure.doubt, deadlock, ..follower.success });
        }
        let b = pending.pop().filter(|_| is_race).ok_or("the run does not get to the failure")?;
        let others = pending.into_iter().filter(|a| a.thread != b.thread).chain(b.interrupted());
        let (a, (x, y)) = others
            .filter(|a| Goal::race(a.site, b.site) == plan.goal)
            .find_map(|a| a.race(&b).map(|race| (a, race)))
            .ok_or("the two threads are not about to access the same byte")?;
        let vague = [(a.site, x), (b.site, y)].into_iter().find(|(_, access)| !access.certain);
        // Each thread may have taken a lock that is not known as one.
        let state = &self.machine.state;
        let guard =
            state.unknown_call(a.thread, b.thread).and(state.unknown_call(b.thread, a.thread));
        let doubt =
            state.doubt.or(vague.map(|(site, _)| site)).or(guard.filter(|_| a.thread != b.thread));
        Ok(Success { legs, doubt, racers: Some([(a, x), (b, y)]), ..follower.success })
    }

    pub(crate) fn begin(&mut self, goal: Goal, narrate: bool) {
        self.machine.watch_regions = goal.property() == Property::Atomicity;
        self.machine.watch_races = goal.property() == Property::Race;
        self.machine.restart(true);
        self.machine.work += 32;
        if let Some(journal) = &mut self.machine.journal {
            journal.narration = narrate.then(Narration::default);
        }
    }

    /// Runs a thread until it stops. If it violates the goal, gives what that rests on.
    fn drive(
        &mut self,
        goal: Goal,
        thread: usize,
        follower: &mut Follower,
        deadline: u64,
    ) -> Result<Option<Option<Site>>, &'static str> {
        loop {
            let stop = self.machine.run(thread, follower, REPLAY_SLICE);
            if let Some(race) = self.machine.races.drain(..).find(|race| race.goal() == goal) {
                return Ok(Some(follower.success.unordered.insert(race).doubt));
            } else if let Some(alarm) =
                self.machine.alarms.drain(..).find(|a| Goal::Check(a.check) == goal)
            {
                return Ok(Some(alarm.doubt));
            } else if stop != Stop::OutOfFuel {
                return Ok(None);
            } else if self.machine.work > deadline || self.budget.spent() {
                return Err("the run goes on for too long");
            }
        }
    }
}
