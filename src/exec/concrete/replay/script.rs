//! A solver's counterexample, described without step counts, and its replay.

use super::confirm::describe_place;
use super::judge::Replayer;
use super::plan::{Leg, Plan, Replayed};
use crate::concrete::data::code::Code;
use crate::concrete::data::driver::{Driver, Stop};
use crate::concrete::data::event::Event;
use crate::concrete::data::inputs::{Inputs, Key, Memory, Occurrence, Source};
use crate::concrete::data::semantics::Semantics;
use crate::limits::SCRIPT_FUEL;
use heddle_ir::{Goal, Program, Site};
use heddle_task::Budget;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// A schedule with its inputs. Threads are numbered in the order that the turns create them, and
/// the first is 0. Whatever is left out is zero.
#[derive(Clone, Debug, Default)]
pub struct Script {
    /// For a check, the last turn is the failing site. For a race, the turns stop short of the
    /// two accesses, and `racers` names the threads that then run up to them. Under `rc11` they may
    /// instead go through both.
    pub turns: Vec<Turn>,
    pub racers: Option<[Turn; 2]>,
    /// For a deadlock, the threads that then run up to the sites where they wait. Where it takes
    /// that, the others run on to their ends.
    pub blocked: Vec<Turn>,
    pub semantics: Semantics,
    /// The bits of an `Arbitrary`, of a library call's result or of a shift by too much. For a
    /// weak `CompareExchange`, 1 makes it fail.
    pub values: FxHashMap<Occurrence, u128>,
    /// Under a weak model, how many of the stores that have been made to its location come after
    /// the one that an access reads, or after its own.
    pub older: FxHashMap<Occurrence, u8>,
    /// Bytes that the program did not write, by offset.
    pub memory: FxHashMap<Memory, BTreeMap<u64, u8>>,
}

/// The thread runs until it has executed the site once more. A call of a function with a body
/// counts as executed once the callee is entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    pub thread: usize,
    pub site: Site,
}

/// Runs a script. If it violates `goal`, the trace is cut down to few context switches.
pub fn replay_script(program: &Program, script: &Script, goal: Goal, budget: &Budget) -> Replayed {
    let mut inputs = Inputs::default();
    for (&occurrence, &bits) in &script.values {
        inputs.set(Key::Value(occurrence), 0, 128, bits);
    }
    inputs.set(Key::Weak, 0, 8, 1);
    for (&occurrence, &count) in &script.older {
        inputs.set(Key::Older(occurrence), 0, 8, count.into());
    }
    for (&memory, bytes) in &script.memory {
        bytes.iter().for_each(|(&at, &byte)| inputs.set(Key::Memory(memory), at, 8, byte.into()));
    }
    let code = Code::with(program, script.semantics);
    let mut replayer = Replayer::new(&code, budget);
    let mut replay = |racers: &[Turn]| {
        replayer.begin(goal, false);
        let deadline = replayer.work() + SCRIPT_FUEL;
        let mut reader =
            Reader { replayer: &mut replayer, inputs: &inputs, deadline, legs: Vec::new() };
        let departure = reader.follow(&script.turns, racers, goal).err();
        if !script.blocked.is_empty() {
            reader.end_others(&script.blocked, goal);
        }
        let plan = Plan { goal, legs: reader.legs, fuel: SCRIPT_FUEL };
        match replayer.confirm(&plan, &inputs) {
            Replayed::Rejected(reason) => Replayed::Rejected(departure.unwrap_or(reason)),
            replayed => replayed,
        }
    };
    let Some([first, second]) = script.racers else { return replay(&script.blocked) };
    // A thread that stops inside an atomic section has to come last.
    match replay(&[first, second]) {
        Replayed::Rejected(_) => replay(&[second, first]),
        replayed => replayed,
    }
}

/// Turns a script into legs, by running it one instruction at a time.
struct Reader<'a, 'p> {
    replayer: &'a mut Replayer<'p>,
    inputs: &'a Inputs,
    deadline: u64,
    legs: Vec<Leg>,
}

struct Permissive<'a> {
    inputs: &'a Inputs,
    wakes: bool,
}

impl Driver for Permissive<'_> {
    fn permit(&mut self, _: &Event) -> bool {
        true
    }

    fn wakes(&mut self, _: &Event) -> bool {
        self.wakes
    }

    fn input(&mut self, source: &Source, offset: u64, bits: u32) -> u128 {
        self.inputs.get(&source.key, offset, bits)
    }
}

impl Reader<'_, '_> {
    /// Goes on past a turn that cannot be taken, since the run may fail all the same, and says
    /// which was the first.
    fn follow(&mut self, turns: &[Turn], racers: &[Turn], goal: Goal) -> Result<(), String> {
        let mut outcome = Ok(());
        let turns = turns.iter().map(|&turn| (turn, true));
        for (turn, through) in turns.chain(racers.iter().map(|&turn| (turn, false))) {
            if let Err(reason) = self.take(turn, through) {
                let place = describe_place(self.replayer.machine.code.program, turn.site);
                outcome =
                    outcome.and(Err(format!("thread {} {reason} its turn{place}", turn.thread)));
            }
            let machine = &self.replayer.machine;
            if turn.thread < machine.state.threads() {
                self.legs
                    .push(Leg { thread: turn.thread, until: machine.state.events(turn.thread) });
            }
            if machine.alarms.iter().any(|alarm| Goal::Check(alarm.check) == goal) {
                return Ok(());
            }
        }
        outcome
    }

    fn end_others(&mut self, blocked: &[Turn], goal: Goal) {
        let machine = &mut self.replayer.machine;
        let mut has_moved =
            !machine.deadlocks().failures.iter().any(|it| Goal::Check(it.check) == goal);
        while std::mem::take(&mut has_moved) {
            for thread in (0..machine.state.threads())
                .filter(|&it| blocked.iter().all(|turn| turn.thread != it))
            {
                if machine.state.is_running(thread) && machine.state.exclusive().is_none() {
                    let (before, fuel) =
                        (machine.state.events(thread), self.deadline.saturating_sub(machine.work));
                    machine.run(
                        thread,
                        &mut Permissive { inputs: self.inputs, wakes: false },
                        fuel,
                    );
                    self.legs.push(Leg { thread, until: machine.state.events(thread) });
                    has_moved |= machine.state.events(thread) > before;
                }
            }
        }
    }

    fn take(&mut self, turn: Turn, through: bool) -> Result<(), &'static str> {
        loop {
            let machine = &mut self.replayer.machine;
            let site = machine.site(turn.thread).ok_or("is not running at")?;
            if site == turn.site && !through {
                return Ok(());
            }
            let thread = machine.state.exclusive().unwrap_or(turn.thread);
            let slow = machine.work.is_multiple_of(1024) && self.replayer.budget.spent();
            if machine.work > self.deadline || slow || !machine.state.is_running(thread) {
                return Err("does not get to");
            }
            if machine.run(thread, &mut Permissive { inputs: self.inputs, wakes: true }, 1)
                == Stop::Blocked
            {
                return Err("blocks before");
            }
            if thread == turn.thread && site == turn.site {
                return Ok(());
            }
        }
    }
}
