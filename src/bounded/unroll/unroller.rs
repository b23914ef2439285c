//! The state of one pass, and how it records steps, failures and gaps.

use super::frame::Layout;
use super::plan::Plan;
use super::state::{Flow, State, View};
use crate::skeleton::{
    Epoch, EpochId, Event, Gap, Kind, ObjectId, Point, Skeleton, Step, StepId, ThreadId, Value,
    Visit,
};
use crate::solver::Stop;
use crate::term::{Term, Terms};
use heddle_ir::{Check, FuncId, Property, Site};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

pub struct Unroller<'a, 'p> {
    pub plan: &'p Plan<'a>,
    pub t: &'a Terms,
    /// The sites of the plan's checks.
    pub checked: &'p FxHashSet<Site>,
    pub stop: Stop<'p>,
    pub skeleton: Skeleton<'a>,
    pub layouts: &'p mut FxHashMap<FuncId, Rc<Layout>>,
    pub summaries: FxHashMap<FuncId, Option<Rc<Summary>>>,
    pub thread: Running,
    pub ended: FxHashMap<ObjectId, Rc<Ended>>,
    /// The calls in progress, in this thread and in those that it descends from.
    pub active: Vec<FuncId>,
    pub at: Instruction,
    /// Whether a thread can tell that a lock is held without blocking.
    pub locks_are_tried: bool,
    pub instructions: usize,
    /// Whether calls nested too deeply.
    pub too_deep: bool,
    pub halted: bool,
    pub reused: u64,
}

/// The thread that is being unrolled.
pub struct Running {
    pub id: ThreadId,
    pub spawned: u32,
    /// How many objects each site has made.
    pub made: FxHashMap<Site, u32>,
    /// Its stack objects, and how many of them are older than the current round of a loop.
    pub stack: Vec<ObjectId>,
    pub lasting: usize,
    pub thread_locals: Vec<ObjectId>,
    /// The paths on which it has ended.
    pub ends: Vec<Flow>,
    /// Its writes and those of the threads it joined, as indices into each object's writes.
    pub log: Vec<(ObjectId, usize)>,
}

impl Running {
    pub fn new(id: ThreadId) -> Running {
        let (made, stack, thread_locals, ends, log) = Default::default();
        Running { id, spawned: 0, made, stack, lasting: 0, thread_locals, ends, log }
    }
}

/// The instruction that is being unrolled. It has a step only if something needs one.
#[derive(Clone, Copy)]
pub struct Instruction {
    pub site: Site,
    pub step: Option<StepId>,
    pub input: Option<Term>,
}

/// A thread that has been unrolled.
pub struct Ended {
    pub id: ThreadId,
    pub parent: ThreadId,
    /// Memory as it found it.
    pub found: View,
    /// How it ends, if it can.
    pub end: Option<Flow>,
    /// It and the threads that descend from it have the numbers up to this one.
    pub family_end: usize,
    pub log: Vec<(ObjectId, usize)>,
}

/// A function that is unrolled once, with variables for its parameters.
pub struct Summary {
    pub params: Vec<Term>,
    /// The visits and events count from zero, and their steps are of no account.
    pub visits: Vec<Visit>,
    pub events: Vec<(Event, Point)>,
    /// When it returns, and what.
    pub returns: Term,
    pub results: Vec<Term>,
}

impl Unroller<'_, '_> {
    pub fn is_full(&self) -> bool {
        self.instructions.max(self.t.count()) > self.plan.most_work
    }

    pub fn begin(&mut self, site: Site) {
        self.at = Instruction { site, step: None, input: None };
        self.instructions += 1;
        if self.instructions.is_multiple_of(256) {
            self.halted = (self.stop)();
        }
    }

    /// Records the visit, if the instruction has a step.
    pub fn finish(&mut self, state: &State) {
        if let Some(step) = self.at.step.take() {
            let Instruction { site, input, .. } = self.at;
            self.skeleton.visits.push(Visit { step, site, guard: state.guard.term(), input });
        }
    }

    pub fn epoch(&mut self, state: &State) -> EpochId {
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

    pub fn step(&mut self, state: &State) -> StepId {
        let known = self.at.step.or(state.section.as_ref().map(|section| section.step));
        let step = known.unwrap_or_else(|| {
            let (epoch, guard) = (self.epoch(state), state.guard.term());
            self.skeleton.steps.push(Step { epoch, guard, finished: Term::TRUE, section: false })
        });
        self.at.step = Some(step);
        step
    }

    pub fn point(&mut self, state: &State, condition: Term) -> Point {
        let (step, visit) = (self.step(state), self.skeleton.visits.next_idx());
        Point { step, site: self.at.site, visit, when: state.guard.with(self.t, condition) }
    }

    /// As `point`, and adds no visit, since other executions of the site may have none.
    pub fn unvisited_point(&mut self, state: &State, condition: Term) -> Option<Point> {
        (state.guard.with(self.t, condition) != Term::FALSE).then(|| {
            let step = self.at.step;
            let point = self.point(state, condition);
            self.at.step = step;
            point
        })
    }

    /// Records that a site's checks are evaluated, if it has any.
    pub fn evaluate(&mut self, state: &State, site: Site) {
        if self.checked.contains(&site) {
            let point = self.unvisited_point(state, Term::TRUE);
            self.skeleton.events.extend(point.map(|point| (Event::Evaluates(site), point)));
        }
    }

    /// Records that the instruction fails a check under a condition.
    pub fn may_fail(&mut self, state: &State, property: Property, condition: Term) {
        let check = Check { site: self.at.site, property };
        if self.plan.checks.contains(&check) {
            let point = self.point(state, condition);
            let failure = (Event::Fails(check), point);
            self.skeleton.events.extend((point.when != Term::FALSE).then_some(failure));
        }
    }

    /// As `may_fail`, for undefined behaviour, which ends the execution.
    pub fn fails(&mut self, state: &mut State, property: Property, condition: Term) {
        self.may_fail(state, property, condition);
        if !self.plan.lenient
            && let Some(point) = self.unvisited_point(state, condition)
        {
            state.guard.require(self.t, self.t.not(condition));
            let fault = Check { site: point.site, property };
            self.skeleton.events.push((Event::Ends { fault, certain: state.is_dead() }, point));
        }
    }

    /// Records that what happens under a condition is not all covered.
    pub fn gap(&mut self, state: &State, condition: Term, reason: Option<&str>) {
        if let Some(point) = self.unvisited_point(state, condition) {
            self.skeleton.gaps.push(Gap { point, reason: reason.map(str::to_owned) });
        }
    }

    /// As `gap`, and the thread goes no further.
    pub fn unmodelled(&mut self, state: &mut State, condition: Term, reason: &str) {
        self.gap(state, condition, Some(reason));
        state.guard.require(self.t, self.t.not(condition));
    }

    pub fn handle(&self) -> ObjectId {
        self.skeleton.threads[self.thread.id].handle
    }

    pub fn new_object(&mut self, kind: Kind) -> ObjectId {
        let count = self.thread.made.entry(self.at.site).or_default();
        *count += 1;
        let occurrence = Some((self.at.site, *count));
        self.skeleton.object(kind, Some((self.handle(), occurrence)))
    }

    pub fn number(&self, bits: Term) -> Value {
        Value::number(self.t, bits)
    }

    /// A value that the replay is told of.
    pub fn input(&mut self, state: &State, width: u32) -> Term {
        self.step(state);
        *self.at.input.insert(self.t.fresh(width))
    }

    pub fn note_change(&self, state: &mut State, when: Term) {
        state.unchanged = self.t.ite(when, self.t.like(state.unchanged, 0), state.unchanged);
    }
}
