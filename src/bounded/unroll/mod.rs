//! Stage 1: unrolls each thread alone into the skeleton.
//!
//! Blocks run in topological order, and all paths that reach a block are merged first. What a
//! thread alone decides is computed on the spot. A read that another thread may decide gives a
//! placeholder.

mod access;
mod control;
mod cut;
mod library;
mod locks;
mod operations;
mod state;
mod summary;
mod sync;

use super::skeleton::{
    Epoch, EpochId, Gap, Kind, Knowledge, ObjectId, Point, Skeleton, Step, StepId, ThreadId, Value,
    Visit,
};
use super::solver::Stop;
use super::term::{Term, Terms};
use heddle_ir::{Check, FuncId, Op, Property, Site};
use heddle_task::Task;
use rustc_hash::{FxHashMap, FxHashSet};
use state::{Flow, State};
use std::rc::Rc;

/// What to unroll, and how far.
pub struct Plan<'a> {
    pub task: Task<'a>,
    /// The checks whose failures are recorded.
    pub checks: FxHashSet<Check>,
    /// Whether accesses are recorded: all, or those at these sites.
    pub watched: Option<FxHashSet<Site>>,
    /// How often a loop goes round, a function recurs, and threads nest.
    pub bound: u32,
    /// Whether a round that is certain to be followed by another counts in full.
    pub strict: bool,
    /// Whether a loop that passes the bound is cut.
    pub cuts: bool,
    /// A pass stops going round loops and into calls after so many instructions, or terms.
    pub most_work: usize,
}

/// A skeleton that covers every execution up to its gaps.
pub struct Unrolled<'a> {
    pub skeleton: Skeleton<'a>,
    /// Whether it was cut short for its size, so that a higher bound would add nothing.
    pub full: bool,
}

/// Runs passes until one agrees with what it assumed. `None` if told to stop.
pub fn unroll<'a>(
    plan: &Plan<'a>,
    terms: &'a Terms,
    mut knowledge: Knowledge,
    stop: Stop,
) -> Option<Unrolled<'a>> {
    let Task { program, board, settings, .. } = plan.task;
    let hints = board.hints.get().filter(|_| settings.prune);
    let tries_locks = |function: &heddle_ir::Function| {
        function.insts().any(|inst| matches!(inst.op, Op::Lock { blocking: false, .. }))
    };
    let locks_are_tried = program.functions.iter().any(tries_locks);
    let mut layouts = FxHashMap::default();
    loop {
        terms.clear();
        let mut unroller = Unroller {
            plan,
            t: terms,
            stop,
            skeleton: Skeleton::new(program, terms, hints, knowledge),
            layouts: &mut layouts,
            summaries: FxHashMap::default(),
            thread: Running::new(ThreadId::new(0)),
            ended: FxHashMap::default(),
            active: Vec::new(),
            at: Instruction { site: Site::new(0), step: None, input: None },
            locks_are_tried,
            instructions: 0,
            halted: false,
            reused: 0,
        };
        unroller.run_program();
        let (full, reused) = (unroller.is_full(), unroller.reused);
        let mut skeleton = unroller.skeleton;
        skeleton.learn(stop);
        board.count("bounded.passes", 1);
        if stop() {
            return None;
        }
        if !skeleton.stale {
            board.count("bounded.summaries reused", reused);
            return Some(Unrolled { skeleton, full });
        }
        knowledge = skeleton.knowledge;
    }
}

struct Unroller<'a, 'p> {
    plan: &'p Plan<'a>,
    t: &'a Terms,
    stop: Stop<'p>,
    skeleton: Skeleton<'a>,
    layouts: &'p mut FxHashMap<FuncId, Rc<control::Layout>>,
    summaries: FxHashMap<FuncId, Option<Rc<summary::Summary>>>,
    thread: Running,
    ended: FxHashMap<ObjectId, Rc<sync::Ended>>,
    /// The calls in progress, in this thread and in those that it descends from.
    active: Vec<FuncId>,
    at: Instruction,
    /// Whether a thread can tell that a lock is held without blocking.
    locks_are_tried: bool,
    instructions: usize,
    halted: bool,
    reused: u64,
}

/// The thread that is being unrolled.
struct Running {
    id: ThreadId,
    spawned: u32,
    /// How many objects each site has made.
    made: FxHashMap<Site, u32>,
    /// Its stack objects, and how many of them are older than the current round of a loop.
    stack: Vec<ObjectId>,
    lasting: usize,
    thread_locals: Vec<ObjectId>,
    /// The paths on which it has ended.
    ends: Vec<Flow>,
    /// Its writes and those of the threads it joined, as indices into each object's writes.
    log: Vec<(ObjectId, usize)>,
}

impl Running {
    fn new(id: ThreadId) -> Running {
        let (made, stack, thread_locals, ends, log) = Default::default();
        Running { id, spawned: 0, made, stack, lasting: 0, thread_locals, ends, log }
    }
}

/// The instruction that is being unrolled. It has a step only if something needs one.
#[derive(Clone, Copy)]
struct Instruction {
    site: Site,
    step: Option<StepId>,
    input: Option<Term>,
}

impl Unroller<'_, '_> {
    fn is_full(&self) -> bool {
        self.instructions.max(self.t.count()) > self.plan.most_work
    }

    fn begin(&mut self, site: Site) {
        self.at = Instruction { site, step: None, input: None };
        self.instructions += 1;
        if self.instructions.is_multiple_of(256) {
            self.halted = (self.stop)();
        }
    }

    /// Records the visit, if the instruction has a step.
    fn finish(&mut self, state: &State) {
        if let Some(step) = self.at.step.take() {
            let Instruction { site, input, .. } = self.at;
            self.skeleton.visits.push(Visit { step, site, guard: state.guard.term(), input });
        }
    }

    fn epoch(&mut self, state: &State) -> EpochId {
        let (thread, spawned) = (self.thread.id, self.thread.spawned);
        let epochs = &mut self.skeleton.epochs;
        let same = |last: &Epoch| {
            (last.thread, last.spawned) == (thread, spawned) && last.running == state.running
        };
        if !epochs.last().is_some_and(same) {
            epochs.push(Epoch { thread, running: state.running.clone(), spawned });
        }
        epochs.last_idx()
    }

    fn step(&mut self, state: &State) -> StepId {
        let known = self.at.step.or(state.section.as_ref().map(|section| section.step));
        let step = known.unwrap_or_else(|| {
            let (epoch, guard) = (self.epoch(state), state.guard.term());
            self.skeleton.steps.push(Step { epoch, guard, finished: Term::TRUE, section: false })
        });
        self.at.step = Some(step);
        step
    }

    fn point(&mut self, state: &State, condition: Term) -> Point {
        let (step, visit) = (self.step(state), self.skeleton.visits.next_idx());
        Point { step, site: self.at.site, visit, when: state.guard.with(self.t, condition) }
    }

    /// Records that the instruction fails a check under a condition.
    fn may_fail(&mut self, state: &State, property: Property, condition: Term) {
        let check = Check { site: self.at.site, property };
        if self.plan.checks.contains(&check) {
            let point = self.point(state, condition);
            self.skeleton.failures.extend((point.when != Term::FALSE).then_some((check, point)));
        }
    }

    /// As `may_fail`, and the execution ends there.
    fn fails(&mut self, state: &mut State, property: Property, condition: Term) {
        self.may_fail(state, property, condition);
        state.guard.require(self.t, self.t.not(condition));
    }

    /// Records that what happens under a condition is not all covered.
    fn gap(&mut self, state: &State, condition: Term, reason: Option<&str>) {
        if state.guard.with(self.t, condition) != Term::FALSE {
            // Other executions of the site may have no visit, so this one must have none either.
            let step = self.at.step;
            let point = self.point(state, condition);
            self.at.step = step;
            self.skeleton.gaps.push(Gap { point, reason: reason.map(str::to_owned) });
        }
    }

    /// As `gap`, and the thread goes no further.
    fn unmodelled(&mut self, state: &mut State, condition: Term, reason: &str) {
        self.gap(state, condition, Some(reason));
        state.guard.require(self.t, self.t.not(condition));
    }

    fn handle(&self) -> ObjectId {
        self.skeleton.threads[self.thread.id].handle
    }

    fn new_object(&mut self, kind: Kind) -> ObjectId {
        let count = self.thread.made.entry(self.at.site).or_default();
        *count += 1;
        let occurrence = Some((self.at.site, *count));
        self.skeleton.object(kind, Some((self.handle(), occurrence)))
    }

    fn number(&self, bits: Term) -> Value {
        Value::number(self.t, bits)
    }

    /// A value that the replay is told of.
    fn input(&mut self, state: &State, width: u32) -> Term {
        self.step(state);
        *self.at.input.insert(self.t.fresh(width))
    }

    fn disturb(&self, state: &mut State, when: Term) {
        state.calm = self.t.ite(when, self.t.like(state.calm, 0), state.calm);
    }
}
