//! Seeded random runs.
//!
//! A run keeps no record but its schedule. One that has found something is run again from its
//! seed, with a journal of its inputs. Runs are cut off at lengths from short to very long, and
//! each class, which is a length and a style of inputs, gets an equal share of the work. Once
//! a run has read text or met something that is not modelled, or if the program is large, most
//! runs are steered instead.

use super::goals::{Backoff, Goals};
use super::head_start::{HeadStart, restart};
use super::nesting::suspect_waits;
use super::obstacles::Obstacle;
use super::run::{Lessons, Record, Run};
use super::sampler::{Genome, Knowledge, STYLES, Sampler};
use super::schedule::Schedule;
use super::steering::{Outcome, Steering, has_invocation};
use super::suspects::Detector;
use crate::concrete::{Alarm, Code, Machine, Mode, Plan};
use crate::limits::{
    LARGE_PROGRAM, MAX_THREADS, RUN_LENGTHS, START_UP_SLICE, STEERED_SHARE, STEERED_SHARE_IN_CROWD,
    THREAD_TURN, TOO_MANY_THREADS, WEAK_RUNS,
};
use fixedbitset::FixedBitSet;
use heddle_ir::{Goal, Property, Site};
use heddle_task::Task;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rustc_hash::FxHashSet;
use std::rc::Rc;

#[derive(Clone, Copy, Default)]
struct Class {
    work: u64,
    /// About how many events its runs have.
    events: u64,
}

/// All that determines a run.
struct Recipe<'h> {
    seed: u64,
    style: usize,
    events: u64,
    length: u64,
    head_start: Option<&'h HeadStart>,
    steered: Option<&'h Rc<Genome>>,
    held_at: Option<Site>,
}

pub struct Random<'p> {
    task: Task<'p>,
    machine: Machine<'p>,
    rng: SmallRng,
    lessons: Lessons<'p>,
    steering: Option<Steering<'p>>,
    detector: Detector,
    classes: [Class; RUN_LENGTHS.len() * STYLES],
    head_start: Option<Rc<HeadStart>>,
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

impl<'p> Random<'p> {
    pub fn new(task: Task<'p>, code: &'p Code<'p>) -> Random<'p> {
        Random {
            task,
            machine: Machine::new(code, Mode::Sample, task.settings.wants(Property::Atomicity)),
            rng: SmallRng::seed_from_u64(task.settings.seed),
            lessons: Lessons {
                knowledge: Knowledge::new(task.program),
                risky: FxHashSet::default(),
                premature: FixedBitSet::with_capacity(task.program.sites.len()),
                suspect_waits: None,
            },
            steering: has_invocation(task).then(|| Steering::new(task)),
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
        if self.lessons.suspect_waits.is_none() && self.runs.is_multiple_of(64) {
            self.lessons.suspect_waits = suspect_waits(self.task);
        }
        let work = self.work();
        let is_crowd = self.most_threads > TOO_MANY_THREADS;
        let (parts, whole) = if is_crowd { STEERED_SHARE_IN_CROWD } else { STEERED_SHARE };
        match self.steering.take_if(|steering| whole * steering.work <= parts * work) {
            Some(mut steering) => {
                self.steer(&mut steering, goals, limit);
                self.steering = Some(steering);
            }
            None => self.roam(goals, limit),
        }
    }

    pub fn is_steered(&self) -> bool {
        self.steering.is_some()
    }

    /// What keeps steered runs from getting further. If that lasts, the board is told of it.
    pub fn obstacles(&mut self) -> Vec<Obstacle> {
        self.steering.iter_mut().for_each(Steering::blame);
        self.steering.iter().flat_map(Steering::obstacles).collect()
    }

    fn steer(&mut self, steering: &mut Steering, goals: &mut Goals, limit: u64) {
        let (start, mut attempt) = (self.work(), steering.next(&mut self.rng));
        std::mem::swap(&mut self.machine.progress, &mut steering.progress);
        if attempt.advances && limit > START_UP_SLICE {
            let (knowledge, from) = (&self.lessons.knowledge, attempt.start.as_deref());
            let further = HeadStart::advance(&mut self.machine, knowledge, from, &attempt.genome);
            steering.advanced(&mut attempt, further);
        }
        let recipe = Recipe {
            seed: self.rng.random(),
            style: 0,
            events: attempt.events,
            length: attempt.length.min(limit),
            head_start: attempt.start.as_deref(),
            steered: Some(&attempt.genome),
            held_at: attempt.held_at,
        };
        let Record { choices, visits, finished, events, obstacles, .. } =
            self.try_recipe(goals, &recipe);
        std::mem::swap(&mut self.machine.progress, &mut steering.progress);
        let (threads, work, before) =
            (self.machine.state.threads(), self.work() - start, steering.work);
        steering.learn(
            attempt,
            Outcome { choices, visits, obstacles, threads, finished, events, work },
        );
        self.overhead += steering.work - before - work;
    }

    /// Makes a run with fresh inputs.
    fn roam(&mut self, goals: &mut Goals, limit: u64) {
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
        let head_start =
            self.head_start.clone().filter(|_| class < 2 * STYLES && self.rng.random_ratio(7, 8));
        let recipe = Recipe {
            seed: self.rng.random(),
            style: class % STYLES,
            events: self.classes[class].events,
            length: RUN_LENGTHS[class / STYLES].min(limit),
            head_start: head_start.as_deref(),
            steered: None,
            held_at: None,
        };
        let record = self.try_recipe(goals, &recipe);
        let is_large = self.task.program.sites.len() > LARGE_PROGRAM;
        if self.steering.is_none()
            && (is_large || record.has_text || self.machine.state.doubt.is_some())
        {
            self.steering = Some(Steering::new(self.task));
        }
        for (site, outcome, fatal) in record.lessons {
            self.lessons.knowledge.learn(site, outcome, fatal);
        }
        self.classes[class].work += self.work() - start;
        self.classes[class].events = record.events.max(recipe.events * 7 / 8);
    }

    /// Makes a run, and reports what it finds.
    fn try_recipe(&mut self, goals: &mut Goals, recipe: &Recipe) -> Record {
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
        let alarms = alarms.chain(record.races.iter().map(|&(goal, doubted, _)| (goal, doubted)));
        let due: Vec<bool> =
            alarms.chain(races).map(|(goal, doubted)| is_due(goal, doubted)).collect();
        if due.contains(&true) {
            let record = self.run(goals, recipe, true);
            self.report(
                goals,
                &record,
                &due,
                4 * (recipe.length + recipe.head_start.map_or(0, |head| head.work)) + THREAD_TURN,
            );
        }
        self.lessons.risky.extend(record.fatal_section);
        self.lessons.premature.extend(record.final_events.iter().map(|site| site.index()));
        record
    }

    fn renew_head_start(&mut self, limit: u64) {
        let start = self.work();
        if self.most_threads > TOO_MANY_THREADS
            && start >= self.next_head_start
            && limit > RUN_LENGTHS[3]
        {
            let (knowledge, seed) = (&self.lessons.knowledge, self.rng.random());
            let found =
                HeadStart::after_crowd(&mut self.machine, knowledge, seed, TOO_MANY_THREADS);
            self.head_start = found.map(Rc::new).or(self.head_start.take());
            self.next_head_start = self.work() + 6 * (self.work() - start);
        }
    }

    /// `due` has an entry for each alarm, each race and then each suspect.
    fn report(&mut self, goals: &mut Goals, record: &Record, due: &[bool], fuel: u64) {
        let inputs = self.machine.inputs();
        let alarms = record.alarms.iter().map(|&(alarm, legs)| (Goal::Check(alarm.check), legs));
        let seen = Vec::from_iter(alarms.chain(record.races.iter().map(|race| (race.0, race.2))));
        for (index, _) in due.iter().enumerate().filter(|(_, due)| **due) {
            let suspect = index.checked_sub(seen.len()).and_then(|i| self.detector.suspects.get(i));
            let (goal, legs) = match (seen.get(index), suspect) {
                (Some(&(goal, legs)), _) => (goal, record.legs[..legs].into()),
                (_, Some(suspect)) => (suspect.goal, self.detector.legs(suspect, &record.legs)),
                _ => break,
            };
            if goals.wants(goal) && !self.task.over() {
                goals.submit(&Plan { goal, legs, fuel }, &inputs);
            }
        }
    }

    fn run(&mut self, goals: &Goals, recipe: &Recipe, journal: bool) -> Record {
        let head_start = recipe.head_start;
        let sampler = match recipe.steered {
            Some(genome) => Sampler::following(Rc::clone(genome), recipe.seed),
            None => Sampler::new(recipe.seed, recipe.style),
        };
        let sampler = match head_start {
            Some(head_start) => {
                head_start.restore(&mut self.machine, &self.lessons.knowledge, journal);
                sampler.after(&head_start.sampler)
            }
            None => {
                restart(&mut self.machine, &sampler, journal);
                sampler
            }
        };
        let is_short = recipe.steered.is_none() && recipe.length <= RUN_LENGTHS[1];
        if !(recipe.seed >> 32).is_multiple_of(WEAK_RUNS[usize::from(is_short)]) {
            self.machine.state.make_sequential();
        }
        self.machine.watch_races = goals.wants_races();
        let threads = if goals.wants_races() { self.machine.state.threads() } else { 0 };
        self.detector.restart(threads, journal);
        let mut run =
            Run::new(goals, &self.lessons, sampler, Schedule::new(!recipe.seed, recipe.events));
        run.detector = goals.wants_races().then_some(&mut self.detector);
        run.held_at = recipe.held_at;
        run.record.legs.extend(head_start.map(|head| head.leg));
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
        if goals.wants_deadlocks() {
            let failures = machine.deadlocks().failures.into_iter();
            let (mut alarms, legs) = (FxHashSet::default(), run.record.legs.len());
            let distinct = failures.filter(|it| alarms.insert((it.check, it.doubt)));
            run.record
                .alarms
                .extend(distinct.map(|it| (Alarm { check: it.check, doubt: it.doubt }, legs)));
        }
        let watched = if run.detector.is_some() { 4 * run.schedule.events } else { 0 };
        self.overhead += 200 + watched;
        Record {
            events: run.schedule.events,
            finished: machine.work < end,
            choices: run.sampler.choices,
            visits: run.sampler.visits,
            ..run.record
        }
    }
}
