//! A state that the first thread gets to on its own, and that many runs go on from: a point in its
//! start-up, or the moment when it has created a crowd of threads and none of them has run.

use super::sampler::{Genome, Knowledge, STYLES, Sampler};
use crate::concrete::{Driver, Event, Lap, Leg, Machine, Need, Order, Ranges, State, Stop, Text};
use crate::limits::{HEAD_START_FUEL, START_UP_SLICE};
use heddle_ir::{Property, Site};
use std::rc::Rc;

/// A part of the way, which a sampler alone determines.
#[derive(Clone)]
struct Stage {
    first: Sampler,
    /// At most so many rounds of loops.
    laps: u64,
}

pub struct HeadStart {
    stages: Vec<Stage>,
    /// What the last stage's sampler has become.
    pub sampler: Sampler,
    /// The first thread's events so far.
    pub leg: Leg,
    pub state: State,
    /// The work that it takes to get here.
    pub work: u64,
    /// Whether the thread has come to a creation of another.
    pub is_over: bool,
}

/// Runs the first thread alone. In a steered run it stops before its first creation of a thread.
struct Solo<'k, 'p> {
    sampler: Sampler,
    knowledge: &'k Knowledge<'p>,
    until: u64,
    /// How many events there are up to and including the last creation that it has come to.
    created_until: u64,
    laps_left: u64,
}

impl HeadStart {
    /// `None` if with this seed the first thread creates no more than `crowd` threads before it
    /// waits or stops, or never does either.
    pub fn after_crowd(
        machine: &mut Machine,
        knowledge: &Knowledge,
        seed: u64,
        crowd: usize,
    ) -> Option<HeadStart> {
        let stage =
            Stage { first: Sampler::new(seed, seed as usize % STYLES).heedless(), laps: u64::MAX };
        let mut solo = Solo::new(&stage, knowledge, u64::MAX);
        machine.restart(false);
        if machine.run(0, &mut solo, HEAD_START_FUEL) == Stop::OutOfFuel
            || machine.state.threads() <= crowd
        {
            return None;
        }
        let (mut solo, start) = (Solo::new(&stage, knowledge, solo.created_until), machine.work);
        machine.restart(false);
        machine.run(0, &mut solo, HEAD_START_FUEL);
        solo.arrive(machine, vec![stage], machine.work - start)
    }

    /// Takes a steered run one slice further through its start-up. `None` if the thread stops.
    pub fn advance(
        machine: &mut Machine,
        knowledge: &Knowledge,
        from: Option<&HeadStart>,
        genome: &Rc<Genome>,
    ) -> Option<HeadStart> {
        let mut stages = from.map_or(Vec::new(), |it| it.stages.clone());
        let first = Sampler::following(Rc::clone(genome), 1);
        let sampler = match from {
            Some(from) if from.sampler.follows(genome) => from.sampler.clone(),
            _ => {
                let first = from.iter().fold(first, |first, from| first.after(&from.sampler));
                stages.push(Stage { first: first.clone(), laps: 0 });
                first
            }
        };
        match from {
            Some(from) => from.restore(machine, knowledge, false),
            None => restart(machine, &sampler, false),
        }
        let (mut solo, start) = (
            Solo::new(&Stage { first: sampler, laps: u64::MAX }, knowledge, u64::MAX),
            machine.work,
        );
        let mut laps = u64::MAX;
        if machine.run(0, &mut solo, START_UP_SLICE) == Stop::OutOfFuel {
            laps = laps - std::mem::replace(&mut solo.laps_left, 1) + 1;
            machine.run(0, &mut solo, START_UP_SLICE);
        }
        let stage = stages.last_mut()?;
        stage.laps = stage.laps.saturating_add(laps);
        solo.arrive(machine, stages, from.map_or(0, |it| it.work) + machine.work - start)
    }

    /// Puts the machine here. A journal has to see the whole way.
    pub fn restore(&self, machine: &mut Machine, knowledge: &Knowledge, journal: bool) {
        restart(machine, &self.sampler, journal);
        if !journal {
            machine.state = self.state.clone();
            machine.work += self.state.weight();
            return;
        }
        for stage in &self.stages {
            machine.run(0, &mut Solo::new(stage, knowledge, self.leg.until), u64::MAX);
        }
        machine.alarms.clear();
    }
}

/// Goes back to the start of the program, for a run with this sampler.
pub fn restart(machine: &mut Machine, sampler: &Sampler, journal: bool) {
    machine.restart(journal);
    machine.state.give(sampler.given());
}

impl<'k, 'p> Solo<'k, 'p> {
    fn new(stage: &Stage, knowledge: &'k Knowledge<'p>, until: u64) -> Self {
        Solo {
            sampler: stage.first.clone(),
            knowledge,
            until,
            created_until: 0,
            laps_left: stage.laps,
        }
    }

    fn arrive(self, machine: &Machine, stages: Vec<Stage>, work: u64) -> Option<HeadStart> {
        let (state, is_over) = (machine.state.clone(), self.created_until > 0);
        let leg = Leg { thread: 0, until: state.events(0) };
        let usable =
            (is_over || self.laps_left == 0) && state.exclusive().is_none() && state.is_running(0);
        usable.then_some(HeadStart { stages, sampler: self.sampler, leg, state, work, is_over })
    }
}

impl Driver for Solo<'_, '_> {
    fn permit(&mut self, event: &Event) -> bool {
        let creates = matches!(event.order, Order::Spawn(_));
        if creates {
            self.created_until = event.index + 1;
        }
        event.index < self.until && !(creates && self.sampler.is_steered())
    }

    fn lap(&mut self, lap: Lap) -> bool {
        self.laps_left -= 1;
        match self.sampler.is_steered() {
            true => self.laps_left > 0,
            false => !lap.idle && self.created_until < self.until,
        }
    }

    fn decide(&mut self, site: Site, hazard: Option<Property>) -> bool {
        hazard.is_none() && self.sampler.decide(site, self.knowledge)
    }

    fn pick(&mut self, site: Site, set: &Ranges, need: Need) -> Option<i128> {
        Some(self.sampler.pick(site, set, need, self.knowledge))
    }

    fn select(&mut self, count: usize) -> usize {
        self.sampler.select(count)
    }

    fn is_ordinary(&mut self) -> bool {
        self.sampler.is_steered()
    }

    fn fails(&mut self, site: Site) -> bool {
        self.sampler.fails(site)
    }

    fn text(&mut self, site: Site, wanted: Text) -> Vec<u8> {
        self.sampler.text(site, wanted, self.knowledge)
    }

    fn guesses(&mut self) -> bool {
        !self.sampler.is_steered()
    }
}
