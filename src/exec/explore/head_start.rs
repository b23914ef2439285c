//! A state that the first thread gets to on its own, and that many runs go on from: the end of its
//! start-up, or the moment when it has created a crowd of threads and none of them has run.

use super::sampler::{Knowledge, STYLES, Sampler};
use crate::concrete::{Driver, Event, Lap, Leg, Machine, Need, Order, Ranges, State, Stop, Text};
use crate::limits::HEAD_START_FUEL;
use heddle_ir::{Property, Site};

pub struct HeadStart {
    /// It alone determines the way here.
    first: Sampler,
    /// What that has become by now.
    pub sampler: Sampler,
    /// The first thread's events so far.
    pub leg: Leg,
    state: State,
    /// The work that it takes to get here.
    pub work: u64,
}

/// Runs the first thread alone. In a steered run it stops before its first creation of a thread.
struct Solo<'k, 'p> {
    sampler: Sampler,
    knowledge: &'k Knowledge<'p>,
    until: u64,
    /// How many events there are up to and including the last creation that it has come to.
    created_until: u64,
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
        let first = Sampler::new(seed, seed as usize % STYLES).heedless();
        let mut solo = Solo::new(&first, knowledge, u64::MAX);
        let stop = solo.run(machine, false, HEAD_START_FUEL);
        if stop == Stop::OutOfFuel || machine.state.threads() <= crowd {
            return None;
        }
        Solo::new(&first, knowledge, solo.created_until).arrive(machine, first, HEAD_START_FUEL)
    }

    /// Just before the first creation of a thread, if a steered run gets there.
    pub fn after_start_up(
        machine: &mut Machine,
        knowledge: &Knowledge,
        first: Sampler,
        fuel: u64,
    ) -> Option<HeadStart> {
        Solo::new(&first, knowledge, u64::MAX).arrive(machine, first, fuel)
    }

    /// Puts the machine here. A journal has to see the whole way.
    pub fn restore(&self, machine: &mut Machine, knowledge: &Knowledge, journal: bool) {
        if journal {
            Solo::new(&self.first, knowledge, self.leg.until).run(machine, true, u64::MAX);
        } else {
            machine.restart(false);
            machine.state = self.state.clone();
            machine.work += self.state.weight();
        }
    }
}

impl<'k, 'p> Solo<'k, 'p> {
    fn new(first: &Sampler, knowledge: &'k Knowledge<'p>, until: u64) -> Self {
        Solo { sampler: first.clone(), knowledge, until, created_until: 0 }
    }

    fn run(&mut self, machine: &mut Machine, journal: bool, fuel: u64) -> Stop {
        machine.restart(journal);
        machine.state.give(self.sampler.given());
        let stop = machine.run(0, self, fuel);
        machine.alarms.clear();
        stop
    }

    fn arrive(mut self, machine: &mut Machine, first: Sampler, fuel: u64) -> Option<HeadStart> {
        let start = machine.work;
        self.run(machine, false, fuel);
        let (state, work) = (machine.state.clone(), machine.work - start);
        let leg = Leg { thread: 0, until: state.events(0) };
        let usable = self.created_until > 0 && state.exclusive().is_none() && state.is_running(0);
        usable.then_some(HeadStart { first, sampler: self.sampler, leg, state, work })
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
        self.sampler.is_steered() || (!lap.idle && self.created_until < self.until)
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
