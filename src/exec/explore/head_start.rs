//! A state in which the first thread has created a crowd of others, and none of them has run.
//! Short runs from there spare creating thousands of threads for each schedule that is tried.

use super::sampler::{Knowledge, STYLES, Sampler};
use crate::concrete::{Driver, Event, Lap, Leg, Machine, Need, Order, Ranges, State, Stop};
use crate::limits::HEAD_START_FUEL;
use heddle_ir::{Property, Site};

pub struct HeadStart {
    seed: u64,
    /// The first thread's events, up to and including its last creation.
    pub leg: Leg,
    state: State,
    /// The work that it takes to get there.
    pub work: u64,
}

/// Runs the first thread alone.
struct Solo<'p> {
    sampler: Sampler,
    /// It stays empty, so the seed alone determines the run.
    knowledge: Knowledge<'p>,
    until: u64,
    created_until: u64,
}

impl HeadStart {
    /// `None` if with this seed the first thread creates no more than `crowd` threads before it
    /// waits or stops, or never does either.
    pub fn find(machine: &mut Machine, seed: u64, crowd: usize) -> Option<HeadStart> {
        let (stop, until) = Solo::run(machine, seed, u64::MAX, false);
        if stop == Stop::OutOfFuel || machine.state.threads() <= crowd {
            return None;
        }
        let start = machine.work;
        Solo::run(machine, seed, until, false);
        let (leg, state) = (Leg { thread: 0, until }, machine.state.clone());
        let usable = state.exclusive().is_none() && state.is_running(0);
        usable.then_some(HeadStart { seed, leg, state, work: machine.work - start })
    }

    /// Puts the machine there. A journal has to see the whole way.
    pub fn restore(&self, machine: &mut Machine, journal: bool) {
        if journal {
            Solo::run(machine, self.seed, self.leg.until, true);
        } else {
            machine.restart(false);
            machine.state = self.state.clone();
            machine.work += self.state.weight();
        }
    }
}

impl Solo<'_> {
    /// Also gives how many events there were up to the last creation.
    fn run(machine: &mut Machine, seed: u64, until: u64, journal: bool) -> (Stop, u64) {
        let sampler = Sampler::new(seed, seed as usize % STYLES);
        let knowledge = Knowledge::new(machine.code.program);
        let mut solo = Solo { sampler, knowledge, until, created_until: 0 };
        machine.restart(journal);
        let stop = machine.run(0, &mut solo, HEAD_START_FUEL);
        machine.alarms.clear();
        (stop, solo.created_until)
    }
}

impl Driver for Solo<'_> {
    fn permit(&mut self, event: &Event) -> bool {
        if matches!(event.order, Order::Spawn(_)) {
            self.created_until = event.index + 1;
        }
        event.index < self.until
    }

    fn lap(&mut self, lap: Lap) -> bool {
        !lap.idle && self.created_until < self.until
    }

    fn decide(&mut self, site: Site, hazard: Option<Property>) -> bool {
        hazard.is_none() && self.sampler.decide(site, &self.knowledge)
    }

    fn pick(&mut self, site: Site, set: &Ranges, need: Need) -> Option<i128> {
        Some(self.sampler.pick(site, set, need, &self.knowledge))
    }

    fn select(&mut self, count: usize) -> usize {
        self.sampler.select(count)
    }
}
