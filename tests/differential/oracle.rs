//! The truth about a small program: a depth-first search of all its states on the interpreter.
//!
//! In each state every thread that can run takes a step, with every input. A step is one access
//! that another thread could notice, with the private instructions around it. There is no
//! partial-order reduction and no symbolic value, and nothing is shared with the engines.

use super::choices::{Choices, Inputs};
use heddle_exec::concrete::{
    Access, Code, Driver, Event, Fingerprinter, Lap, Machine, Mode, Source, State, Stop,
};
use heddle_ir::{Goal, Program, Site};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

const MOST_STATES: usize = 4_000;
const MOST_RUNNING_THREADS: usize = 6;
/// A step ends after so many rounds of private loops, so that an endless one repeats a state.
const MOST_LAPS: u32 = 64;

#[derive(Default)]
pub struct Truth {
    /// Each fails in some execution.
    pub failing: BTreeSet<Goal>,
    /// Whether some executions were left out, so that other goals may fail too.
    pub partial: bool,
    /// Whether some execution can go on for ever.
    pub endless: bool,
    /// The most rounds of loops, all taken together, on any path that the search followed.
    pub rounds: u32,
    pub states: usize,
}

impl Truth {
    /// A check that was not seen to fail is known to hold only after a full enumeration.
    pub fn settle(&self, is_seen_to_fail: bool) -> Option<bool> {
        (is_seen_to_fail || !self.partial).then_some(is_seen_to_fail)
    }

    pub fn has_race(&self) -> bool {
        self.failing.iter().any(|goal| matches!(goal, Goal::Race(..)))
    }
}

/// Sees every instruction of every execution.
pub trait Observer {
    /// What follows is one thread, running from any state.
    fn start_step(&mut self) {}

    fn before(&mut self, machine: &Machine, thread: usize, site: Site);
}

impl Observer for () {
    fn before(&mut self, _: &Machine, _: usize, _: Site) {}
}

/// A state, and how many rounds of loops it took to get there.
struct Reached {
    state: State,
    rounds: u32,
}

enum Visit {
    Enter(u128, Box<Reached>),
    Leave(u128),
}

pub fn enumerate(program: &Program, observer: &mut dyn Observer) -> Truth {
    let code = Code::new(program);
    let mut hasher = Fingerprinter::new(&code);
    let machine = Machine::new(&code, Mode::Exact, false);
    let mut enter = |next: Reached| Visit::Enter(hasher.hash(&next.state, None).0, Box::new(next));
    let mut stack = vec![enter(Reached { state: machine.state.clone(), rounds: 0 })];
    let mut search =
        Search { machine, inputs: Inputs::new(program), observer, truth: Truth::default() };
    // Whether each state that has been entered is on the path to the current one.
    let mut on_path: FxHashMap<u128, bool> = FxHashMap::default();
    while let Some(visit) = stack.pop() {
        match visit {
            Visit::Leave(hash) => _ = on_path.insert(hash, false),
            Visit::Enter(hash, _) if let Some(&cycle) = on_path.get(&hash) => {
                search.truth.endless |= cycle;
            }
            Visit::Enter(..) if on_path.len() == MOST_STATES => search.truth.partial = true,
            Visit::Enter(hash, reached) => {
                on_path.insert(hash, true);
                stack.push(Visit::Leave(hash));
                stack.extend(search.successors(&reached).into_iter().map(&mut enter));
            }
        }
    }
    Truth { states: on_path.len(), ..search.truth }
}

struct Search<'p, 'o> {
    machine: Machine<'p>,
    inputs: Inputs<'p>,
    observer: &'o mut dyn Observer,
    truth: Truth,
}

/// An access that a thread is about to make.
#[derive(PartialEq)]
struct Pending {
    thread: usize,
    site: Site,
    access: Access,
    /// Whether a signal handler has come first.
    interrupted: bool,
}

impl Search<'_, '_> {
    fn successors(&mut self, from: &Reached) -> Vec<Reached> {
        let state = &from.state;
        let (mut successors, mut pending) = (Vec::new(), Vec::new());
        for thread in (0..state.threads()).filter(|&thread| state.is_running(thread)) {
            let mut choices = Choices::default();
            loop {
                successors.extend(self.step(from, thread, &mut choices, &mut pending));
                if !choices.advance() {
                    break;
                }
            }
            self.truth.partial |= choices.sampled;
        }
        // Only one thread is ever inside an atomic section, so no two of these both are.
        for (index, a) in pending.iter().enumerate() {
            let races = |b: &&Pending| {
                (a.thread != b.thread || a.interrupted != b.interrupted)
                    && a.access.races(&b.access)
            };
            for b in pending[..index].iter().filter(races) {
                if a.access.certain && b.access.certain {
                    self.truth.failing.insert(Goal::race(a.site, b.site));
                } else {
                    self.truth.partial = true;
                }
            }
        }
        successors
    }

    /// Gives the next state, unless the thread cannot move. A thread that another's atomic section
    /// keeps waiting only shows what it is about to access.
    fn step(
        &mut self,
        Reached { state, rounds }: &Reached,
        thread: usize,
        choices: &mut Choices,
        pending: &mut Vec<Pending>,
    ) -> Option<Reached> {
        let waits = state.exclusive().is_some_and(|owner| owner != thread);
        let (inputs, machine) = (&self.inputs, &mut self.machine);
        machine.state = state.clone();
        if waits {
            machine.state.suspend_section();
        }
        let mut step =
            Step { inputs, site: Site::new(0), choices, pending, waits, has_acted: false, laps: 0 };
        self.observer.start_step();
        let (mut stop, mut modelled) = (Stop::OutOfFuel, true);
        while stop == Stop::OutOfFuel && modelled {
            step.site = machine.site(thread)?;
            if !waits {
                self.observer.before(machine, thread, step.site);
            }
            stop = machine.run(thread, &mut step, 1);
            modelled = machine.gap.take().is_none() && machine.state.doubt.is_none();
        }
        let alarms = std::mem::take(&mut machine.alarms);
        if waits {
            return None;
        }
        let rounds = rounds + step.laps;
        self.truth.rounds = self.truth.rounds.max(rounds);
        if !modelled
            || alarms.iter().any(|alarm| alarm.doubt.is_some())
            || machine.state.running() > MOST_RUNNING_THREADS
        {
            self.truth.partial = true;
            return None;
        }
        self.truth.failing.extend(alarms.iter().map(|alarm| Goal::Check(alarm.check)));
        let moved = step.has_acted || stop == Stop::Paused;
        moved.then(|| Reached { state: std::mem::take(&mut machine.state), rounds })
    }
}

/// Lets a thread perform one event.
struct Step<'a> {
    inputs: &'a Inputs<'a>,
    /// The instruction that is running.
    site: Site,
    choices: &'a mut Choices,
    pending: &'a mut Vec<Pending>,
    waits: bool,
    has_acted: bool,
    laps: u32,
}

impl Driver for Step<'_> {
    fn permit(&mut self, event: &Event) -> bool {
        if self.has_acted {
            return false;
        }
        let under = event.suspended.iter().map(|it| (it.site, &it.accesses[..], true));
        for (site, accesses, interrupted) in under.chain([(event.site, event.accesses, false)]) {
            for &access in accesses {
                let pending = Pending { thread: event.thread, site, access, interrupted };
                if !self.pending.contains(&pending) {
                    self.pending.push(pending);
                }
            }
        }
        self.has_acted = !self.waits;
        self.has_acted
    }

    /// No handler is let interrupt another, so some executions are left out.
    fn interrupt(&mut self, event: &Event, count: usize) -> Option<usize> {
        self.choices.sampled = true;
        if self.has_acted || self.waits || !event.suspended.is_empty() {
            return None;
        }
        (self.choices.among(Some(0..=count as i128)) as usize).checked_sub(1)
    }

    fn lap(&mut self, _: Lap) -> bool {
        self.laps += 1;
        self.laps < MOST_LAPS && !self.choices.any_drawn()
    }

    fn input(&mut self, _: &Source, _: u64, bits: u32) -> u128 {
        self.choices.draw(self.inputs, self.site, bits)
    }
}
