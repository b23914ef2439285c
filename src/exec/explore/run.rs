//! One random run.

use super::goals::Goals;
use super::nesting::Nesting;
use super::obstacles::Obstacle;
use super::sampler::{Knowledge, Sampler};
use super::schedule::Schedule;
use super::suspects::Detector;
use crate::concrete::{Alarm, Driver, Event, Lap, Leg, Machine, Need, Order, Ranges, Stop, Text};
use crate::limits::{BLAME_EVENTS, THREAD_TURN};
use fixedbitset::FixedBitSet;
use heddle_ir::{Check, Goal, Property, Site};
use rustc_hash::{FxHashMap, FxHashSet};

/// What earlier runs have shown.
pub struct Lessons<'p> {
    pub knowledge: Knowledge<'p>,
    /// Atomic sections that have ended an execution, as a failed assumption does. Such a section
    /// is tried on a copy of the state first, and its thread waits if that fails.
    pub risky: FxHashSet<Site>,
    /// Events after which a thread has stopped. It may only have come too early, so some runs let
    /// the other threads go first.
    pub premature: FixedBitSet,
    /// The waits that the static analysis suspects of being on a cycle.
    pub suspect_waits: Option<FixedBitSet>,
}

/// What a run did.
#[derive(Default)]
pub struct Record {
    pub legs: Vec<Leg>,
    /// Each with how many legs there were by then.
    pub alarms: Vec<(Alarm, usize)>,
    /// The same for races by happens-before, each with whether it is in doubt.
    pub races: Vec<(Goal, bool, usize)>,
    /// Tests, their outcomes, and whether this entry stands for a stop that followed.
    pub lessons: Vec<(Site, bool, bool)>,
    pub fatal_section: Option<Site>,
    /// The last few events of each thread that stopped for good.
    pub final_events: Vec<Site>,
    pub finished: bool,
    pub events: u64,
    /// Whether it has read anything from outside.
    pub has_text: bool,
    /// What has stopped threads of a steered run.
    pub obstacles: Vec<Obstacle>,
    /// In a steered run, the first choices, and how many there were at each site.
    pub choices: Vec<(Site, u32)>,
    pub visits: FxHashMap<Site, u32>,
}

/// How far the running thread is with trying a risky atomic section.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trial {
    No,
    Wanted,
    /// On a copy of the state, which has or has not entered the section.
    Running {
        entered: bool,
    },
    Passed,
}

/// The driver of one run.
pub struct Run<'r, 'g, 'p> {
    goals: &'r Goals<'g>,
    lessons: &'r Lessons<'p>,
    /// The last events of this turn.
    latest: [Option<Site>; BLAME_EVENTS as usize],
    pub detector: Option<&'r mut Detector>,
    pub sampler: Sampler,
    pub schedule: Schedule,
    pub record: Record,
    /// An access that each thread is held back at once, in the runs that hold threads back.
    pub held_at: Option<Site>,
    /// The last atomic section to be entered.
    section: Option<Site>,
    trial: Trial,
    /// Only if deadlocks are looked for.
    nesting: Option<Nesting>,
    spins: bool,
    /// The running thread's last test, its outcome, and for how many more events it is to blame.
    last_test: Option<(Site, bool, u32)>,
}

impl<'r, 'g, 'p> Run<'r, 'g, 'p> {
    pub fn new(
        goals: &'r Goals<'g>,
        lessons: &'r Lessons<'p>,
        sampler: Sampler,
        schedule: Schedule,
    ) -> Self {
        let (latest, record, detector, section, spins, last_test) = Default::default();
        Run {
            goals,
            lessons,
            latest,
            detector,
            sampler,
            schedule,
            record,
            section,
            trial: Trial::No,
            held_at: None,
            nesting: goals.wants_deadlocks().then(Nesting::default),
            spins,
            last_test,
        }
    }

    /// Runs a thread until another may. Gives false if the execution is over.
    pub fn turn(&mut self, machine: &mut Machine, thread: usize, end: u64) -> bool {
        let changes = machine.state.changes;
        (self.spins, self.last_test, self.latest) = Default::default();
        let mut stop = Stop::OutOfFuel;
        while machine.work < end {
            let threads = machine.state.threads();
            stop = machine.run(thread, self, THREAD_TURN.min(end - machine.work));
            if self.trial == Trial::Wanted {
                if self.try_section(machine, thread) {
                    continue;
                }
                stop = Stop::Blocked;
            }
            // A thread that is creating others has events, and the schedule decides at those.
            let busy = machine.state.exclusive().is_some() || machine.state.threads() > threads;
            if stop != Stop::OutOfFuel || !busy {
                break;
            }
        }
        if stop == Stop::Halted && machine.alarms.is_empty() {
            self.record.final_events.extend(self.latest.iter().flatten());
            self.blame();
        }
        if stop == Stop::Halted && self.sampler.is_steered() {
            let fault = machine.alarms.last().filter(|alarm| alarm.doubt.is_none());
            let unasked = fault.filter(|it| !self.goals.asks_for(it.check.property));
            self.record.obstacles.extend(unasked.map(|alarm| Obstacle::Fault(alarm.check)));
        }
        let legs = &mut self.record.legs;
        legs.pop_if(|last| last.thread == thread);
        legs.push(Leg { thread, until: machine.state.events(thread) });
        for alarm in machine.alarms.drain(..) {
            let known = self.record.alarms.iter().rev().take(64).any(|known| known.0 == alarm);
            if !known && self.goals.wants(Goal::Check(alarm.check)) {
                self.record.alarms.push((alarm, legs.len()));
            }
        }
        for race in machine.races.drain(..).filter(|race| self.goals.wants(race.goal())) {
            if !self.record.races.iter().rev().take(64).any(|known| known.0 == race.goal()) {
                self.record.races.push((race.goal(), race.doubt.is_some(), legs.len()));
            }
        }
        if machine.state.exclusive().is_some() {
            self.record.fatal_section = self.section.filter(|_| stop != Stop::OutOfFuel);
            return false;
        }
        if stop == Stop::OutOfFuel || self.spins {
            self.schedule.give_way();
        }
        let obstacle = machine
            .state
            .stalled(thread)
            .or(machine.state.doubt)
            .filter(|_| self.sampler.is_steered());
        if let Some((origin, next)) = obstacle.and_then(|it| Some((it, machine.site(thread)?))) {
            self.record.obstacles.push(Obstacle::Opaque { origin, next });
        }
        let (waits, finished) = (
            self.spins || stop == Stop::Blocked,
            obstacle.is_some() || !machine.state.is_running(thread),
        );
        self.schedule.end_turn(machine.state.changes != changes, waits, finished);
        obstacle.is_none() || machine.state.doubt.is_none()
    }

    /// Whether the section that a thread is about to enter would get to its end, or fail a goal.
    fn try_section(&mut self, machine: &mut Machine, thread: usize) -> bool {
        let (state, journal, alarms) =
            (machine.state.clone(), machine.journal.take(), machine.alarms.len());
        let sampler = self.sampler.clone();
        self.trial = Trial::Running { entered: false };
        let stop = machine.run(thread, self, THREAD_TURN);
        let stuck = machine.state.exclusive().is_some() && stop != Stop::OutOfFuel;
        let fails =
            machine.alarms.drain(alarms..).any(|alarm| self.goals.wants(Goal::Check(alarm.check)));
        machine.races.clear();
        machine.work += 24 + state.threads() as u64 / 32;
        (machine.state, machine.journal, self.spins) = (state, journal, false);
        if stuck && !fails {
            self.blame();
            self.trial = Trial::No;
        } else {
            (self.sampler, self.trial) = (sampler, Trial::Passed);
        }
        self.trial == Trial::Passed
    }

    #[inline]
    fn is_to_be_held(&self, site: Site) -> bool {
        self.held_at.map_or_else(|| self.lessons.premature.contains(site.index()), |it| it == site)
    }

    fn blame(&mut self) {
        self.record
            .lessons
            .extend(self.last_test.take().map(|(site, outcome, _)| (site, outcome, true)));
    }
}

impl Driver for Run<'_, '_, '_> {
    fn permit(&mut self, event: &Event) -> bool {
        match self.trial {
            _ if matches!(event.order, Order::Tick | Order::Interrupt(_)) => return true,
            Trial::Running { entered } => {
                self.trial = Trial::Running { entered: true };
                return event.in_section || !entered;
            }
            Trial::Passed => self.trial = Trial::No,
            _ if let Some(nesting) = &self.nesting
                && nesting.is_inner(event, self.lessons.suspect_waits.as_ref())
                && self.schedule.lurks(event) =>
            {
                return false;
            }
            _ if !self.schedule.permits(event, self.is_to_be_held(event.site)) => {
                return false;
            }
            _ if event.order == Order::Section && self.lessons.risky.contains(&event.site) => {
                self.trial = Trial::Wanted;
                return false;
            }
            _ => {}
        }
        if event.order == Order::Section {
            self.section = Some(event.site);
        }
        self.last_test =
            self.last_test.and_then(|(at, was, left)| Some((at, was, left.checked_sub(1)?)));
        self.latest[(event.index % u64::from(BLAME_EVENTS)) as usize] = Some(event.site);
        self.schedule.note(event);
        self.nesting.iter_mut().for_each(|nesting| nesting.note(event));
        if let Some(detector) = &mut self.detector {
            detector.note(event);
        }
        true
    }

    fn blocked(&mut self, event: &Event) {
        if self.trial == Trial::No {
            self.schedule.note_blocked(event);
        }
    }

    fn wakes(&mut self, _: &Event) -> bool {
        self.sampler.wakes()
    }

    fn interrupt(&mut self, _: &Event, count: usize) -> Option<usize> {
        let idle = self.schedule.is_idle();
        (self.trial == Trial::No).then(|| self.sampler.interrupt(count, idle)).flatten()
    }

    fn lap(&mut self, lap: Lap) -> bool {
        self.last_test = None;
        // A loop in an atomic section that changes nothing may still end by a choice of its own.
        self.spins = lap.idle && (!lap.in_section || self.sampler.one_in(64));
        !self.spins && (lap.in_section || !matches!(self.trial, Trial::Running { .. }))
    }

    fn decide(&mut self, site: Site, hazard: Option<Property>) -> bool {
        if let Some(property) = hazard {
            return self.goals.wants(Goal::Check(Check { site, property }))
                && self.sampler.one_in(2);
        }
        let outcome = self.sampler.decide(site, &self.lessons.knowledge);
        self.last_test = Some((site, outcome, BLAME_EVENTS));
        if self.record.lessons.len() < 1024 {
            self.record.lessons.push((site, outcome, false));
        }
        outcome
    }

    fn pick(&mut self, site: Site, set: &Ranges, need: Need) -> Option<i128> {
        Some(self.sampler.pick(site, set, need, &self.lessons.knowledge))
    }

    fn select(&mut self, count: usize) -> usize {
        self.sampler.select(count)
    }

    fn older(&mut self, count: usize) -> usize {
        self.sampler.older(count)
    }

    fn tear(&mut self, words: u64) -> u64 {
        self.sampler.tear(words)
    }

    fn is_ordinary(&mut self) -> bool {
        self.sampler.is_ordinary()
    }

    fn fails(&mut self, site: Site) -> bool {
        self.sampler.fails(site)
    }

    fn text(&mut self, site: Site, wanted: Text) -> Vec<u8> {
        self.record.has_text = true;
        self.sampler.text(site, wanted, &self.lessons.knowledge)
    }

    fn guesses(&mut self) -> bool {
        !self.sampler.is_steered()
    }
}
