//! Seeded random runs.
//!
//! A run keeps no record but its schedule. One that has found something is run again from its
//! seed, with a journal of its inputs. Runs are cut off at lengths from short to very long, and
//! each class, which is a length and a style of inputs, gets an equal share of the work.

use super::goals::{Backoff, Goals};
use super::head_start::HeadStart;
use super::sampler::{Knowledge, STYLES, Sampler};
use super::schedule::Schedule;
use super::suspects::Detector;
use crate::concrete::{
    Alarm, Code, Driver, Event, Lap, Leg, Machine, Mode, Need, Order, Plan, Ranges, Stop,
};
use crate::limits::{BLAME_EVENTS, MAX_THREADS, RUN_LENGTHS, THREAD_TURN, TOO_MANY_THREADS};
use fixedbitset::FixedBitSet;
use heddle_ir::{Check, Goal, Property, Site};
use heddle_task::Task;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, Default)]
struct Class {
    work: u64,
    /// About how many events its runs have.
    events: u64,
}

/// All that determines a run.
#[derive(Clone, Copy)]
struct Recipe {
    seed: u64,
    style: usize,
    events: u64,
    length: u64,
    head_start: bool,
}

pub struct Random<'p> {
    task: Task<'p>,
    machine: Machine<'p>,
    rng: SmallRng,
    knowledge: Knowledge<'p>,
    /// Atomic sections that have ended an execution, as a failed assumption does. Such a section
    /// is tried on a copy of the state first, and its thread waits if that fails.
    risky: FxHashSet<Site>,
    /// Events after which a thread has stopped. It may only have come too early, so some runs let
    /// the other threads go first.
    premature: FixedBitSet,
    detector: Detector,
    classes: [Class; RUN_LENGTHS.len() * STYLES],
    head_start: Option<HeadStart>,
    /// The work at which to look for another.
    next_head_start: u64,
    backoff: Backoff,
    /// Work that the machine does not count.
    overhead: u64,
    pub runs: u64,
    /// How many runs were not cut off.
    finished: u64,
    pub most_threads: usize,
}

/// What a run did.
#[derive(Default)]
struct Record {
    legs: Vec<Leg>,
    /// Each with how many legs there were by then.
    alarms: Vec<(Alarm, usize)>,
    /// Tests, their outcomes, and whether this entry stands for a stop that followed.
    lessons: Vec<(Site, bool, bool)>,
    fatal_section: Option<Site>,
    /// The last few events of each thread that stopped for good.
    last_words: Vec<Site>,
    finished: bool,
    events: u64,
}

impl<'p> Random<'p> {
    pub fn new(task: Task<'p>, code: &'p Code<'p>) -> Random<'p> {
        Random {
            task,
            machine: Machine::new(code, Mode::Sample, task.settings.wants(Property::Atomicity)),
            rng: SmallRng::seed_from_u64(task.settings.seed),
            knowledge: Knowledge::new(task.program),
            risky: FxHashSet::default(),
            premature: FixedBitSet::with_capacity(task.program.sites.len()),
            detector: Detector::default(),
            classes: Default::default(),
            head_start: None,
            next_head_start: 0,
            backoff: Backoff::default(),
            overhead: 0,
            runs: 0,
            finished: 0,
            most_threads: 0,
        }
    }

    pub fn work(&self) -> u64 {
        self.machine.work + self.overhead
    }

    pub fn instructions(&self) -> u64 {
        self.machine.instructions
    }

    /// Makes one run of at most `limit` instructions, and reports what it finds.
    pub fn sample(&mut self, goals: &mut Goals, limit: u64) {
        self.renew_head_start(limit);
        let start = self.work();
        // Long runs come early only if the short ones hardly ever get to an end.
        let longest = if 10 * self.finished <= self.runs && self.head_start.is_none() {
            4 * start
        } else {
            start / 4
        };
        let affordable =
            |&class: &usize| RUN_LENGTHS[class / STYLES] <= RUN_LENGTHS[0].max(longest);
        let classes = (0..self.classes.len()).filter(affordable);
        let class = classes.min_by_key(|&class| self.classes[class].work).unwrap_or(0);
        let recipe = Recipe {
            seed: self.rng.random(),
            style: class % STYLES,
            events: self.classes[class].events,
            length: RUN_LENGTHS[class / STYLES].min(limit),
            head_start: self.head_start.is_some()
                && class < 2 * STYLES
                && self.rng.random_ratio(7, 8),
        };
        let record = self.run(goals, recipe, false);
        self.runs += 1;
        self.finished += u64::from(record.finished);
        self.most_threads = self.most_threads.max(self.machine.state.threads());
        let mut is_due = |goal, doubted| goals.wants(goal) && self.backoff.due(goal, doubted);
        let alarms = record
            .alarms
            .iter()
            .map(|(alarm, _)| (Goal::Check(alarm.check), alarm.doubt.is_some()));
        let doubted = self.machine.state.doubt.is_some();
        let races = self.detector.suspects.iter().map(|s| (s.goal, doubted || !s.is_certain()));
        let due: Vec<bool> =
            alarms.chain(races).map(|(goal, doubted)| is_due(goal, doubted)).collect();
        if due.contains(&true) {
            let record = self.run(goals, recipe, true);
            self.report(
                goals,
                &record,
                &due,
                4 * (recipe.length + self.head_start.as_ref().map_or(0, |head| head.work))
                    + THREAD_TURN,
            );
        }
        for (site, outcome, fatal) in record.lessons {
            self.knowledge.learn(site, outcome, fatal);
        }
        self.risky.extend(record.fatal_section);
        self.premature.extend(record.last_words.iter().map(|site| site.index()));
        self.classes[class].work += self.work() - start;
        self.classes[class].events = record.events.max(recipe.events * 7 / 8);
    }

    fn renew_head_start(&mut self, limit: u64) {
        let start = self.work();
        if self.most_threads > TOO_MANY_THREADS
            && start >= self.next_head_start
            && limit > RUN_LENGTHS[3]
        {
            let found = HeadStart::find(&mut self.machine, self.rng.random(), TOO_MANY_THREADS);
            self.head_start = found.or(self.head_start.take());
            self.next_head_start = self.work() + 6 * (self.work() - start);
        }
    }

    /// `due` has an entry for each alarm and then for each suspect.
    fn report(&mut self, goals: &mut Goals, record: &Record, due: &[bool], fuel: u64) {
        let inputs = self.machine.inputs();
        for (index, _) in due.iter().enumerate().filter(|(_, due)| **due) {
            let suspect =
                index.checked_sub(record.alarms.len()).and_then(|i| self.detector.suspects.get(i));
            let (goal, legs) = match (record.alarms.get(index), suspect) {
                (Some(&(alarm, legs)), _) => (Goal::Check(alarm.check), record.legs[..legs].into()),
                (_, Some(suspect)) => (suspect.goal, self.detector.legs(suspect, &record.legs)),
                _ => break,
            };
            if goals.wants(goal) && !self.task.over() {
                goals.submit(&Plan { goal, legs, fuel }, &inputs);
            }
        }
    }

    fn run(&mut self, goals: &Goals, recipe: Recipe, journal: bool) -> Record {
        let head_start = self.head_start.as_ref().filter(|_| recipe.head_start);
        match head_start {
            Some(head_start) => head_start.restore(&mut self.machine, journal),
            None => self.machine.restart(journal),
        }
        let threads = if goals.wants_races() { self.machine.state.threads() } else { 0 };
        self.detector.restart(threads, journal);
        let mut run = Run {
            goals,
            knowledge: &self.knowledge,
            risky: &self.risky,
            premature: &self.premature,
            latest: [None; BLAME_EVENTS as usize],
            detector: goals.wants_races().then_some(&mut self.detector),
            sampler: Sampler::new(recipe.seed, recipe.style),
            schedule: Schedule::new(!recipe.seed, recipe.events),
            record: Record {
                legs: Vec::from_iter(head_start.map(|head| head.leg)),
                ..Record::default()
            },
            section: None,
            trial: Trial::No,
            spins: false,
            last_test: None,
        };
        let machine = &mut self.machine;
        let (end, mut next_poll) = (machine.work + recipe.length, machine.work + 16 * THREAD_TURN);
        while machine.work < end && machine.state.threads() < MAX_THREADS {
            let Some(thread) = run.schedule.next(machine.state.threads()) else { break };
            machine.work += run.schedule.switch_work();
            if machine.work >= end {
                break;
            }
            if !run.turn(machine, thread, end) {
                break;
            }
            if machine.work > next_poll {
                next_poll = machine.work + 16 * THREAD_TURN;
                if self.task.over() {
                    break;
                }
            }
        }
        let watched = if run.detector.is_some() { 4 * run.schedule.events } else { 0 };
        self.overhead += 200 + watched;
        Record { events: run.schedule.events, finished: machine.work < end, ..run.record }
    }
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
struct Run<'r, 'g, 'p> {
    goals: &'r Goals<'g>,
    knowledge: &'r Knowledge<'p>,
    risky: &'r FxHashSet<Site>,
    premature: &'r FixedBitSet,
    /// The last events of this turn.
    latest: [Option<Site>; BLAME_EVENTS as usize],
    detector: Option<&'r mut Detector>,
    sampler: Sampler,
    schedule: Schedule,
    record: Record,
    /// The last atomic section to be entered.
    section: Option<Site>,
    trial: Trial,
    spins: bool,
    /// The running thread's last test, its outcome, and for how many more events it is to blame.
    last_test: Option<(Site, bool, u32)>,
}

impl Run<'_, '_, '_> {
    /// Runs a thread until another may. Gives false if the execution is over.
    fn turn(&mut self, machine: &mut Machine, thread: usize, end: u64) -> bool {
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
            self.record.last_words.extend(self.latest.iter().flatten());
            self.blame();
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
        if machine.state.exclusive().is_some() {
            self.record.fatal_section = self.section.filter(|_| stop != Stop::OutOfFuel);
            return false;
        }
        if stop == Stop::OutOfFuel || self.spins {
            self.schedule.give_way();
        }
        let (waits, finished) =
            (self.spins || stop == Stop::Blocked, !machine.state.is_running(thread));
        self.schedule.end_turn(machine.state.changes != changes, waits, finished);
        true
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
            _ if !self.schedule.permits(event, self.premature.contains(event.site.index())) => {
                return false;
            }
            _ if event.order == Order::Section && self.risky.contains(&event.site) => {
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
        let outcome = self.sampler.decide(site, self.knowledge);
        self.last_test = Some((site, outcome, BLAME_EVENTS));
        if self.record.lessons.len() < 1024 {
            self.record.lessons.push((site, outcome, false));
        }
        outcome
    }

    fn pick(&mut self, _: Site, set: &Ranges, need: Need) -> Option<i128> {
        Some(self.sampler.pick(set, need, self.knowledge))
    }

    fn select(&mut self, count: usize) -> usize {
        self.sampler.select(count)
    }

    fn tear(&mut self, words: u64) -> u64 {
        self.sampler.tear(words)
    }

    fn is_ordinary(&mut self) -> bool {
        self.sampler.is_ordinary()
    }

    fn word(&mut self) -> Vec<u8> {
        self.sampler.word(self.knowledge)
    }
}
