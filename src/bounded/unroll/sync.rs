//! Threads and atomic sections.

use super::state::{Flow, Guard, Place, Section, State, View};
use super::unroller::{Ended, Running, Unroller};
use crate::skeleton::{Blocker, Data, Kind, Meaning, ObjectId, Thread, Value};
use crate::term::Term;
use fixedbitset::FixedBitSet;
use heddle_ir::{Atomicity, Property, Ty};
use std::rc::Rc;

impl Unroller<'_, '_> {
    pub fn run_program(&mut self) {
        self.skeleton.threads.push(Thread {
            handle: ObjectId::MAIN_THREAD,
            spawn: None,
            end: None,
        });
        let state = self.first_state(Guard::default(), View::default(), Rc::default());
        self.run_function(self.skeleton.program.start, Flow { state, values: Vec::new() });
        self.merge_ends();
    }

    pub fn first_state(&self, guard: Guard, view: View, running: Rc<FixedBitSet>) -> State {
        let (joined, holds, regions) = Default::default();
        let unchanged = self.t.constant(32, 0);
        State { guard, view, running, joined, holds, section: None, regions, unchanged }
    }

    pub fn spawn(&mut self, state: &mut State, at: Value, function: Value, arg: Value) {
        let handle = self.new_object(Kind::Thread);
        self.store(state, at, self.skeleton.pointer(handle, 0), Atomicity::Plain);
        self.note_change(state, Term::TRUE);
        if self.skeleton.threads.len() == 1 {
            self.restate(state);
        }
        self.synchronise(state);
        let (step, site) = (self.step(state), self.at.site);
        self.finish(state);
        if state.is_dead() {
            return;
        }
        let mut guard = state.guard.clone();
        if state.section.is_some() {
            guard.require(self.t, self.skeleton.stands_for(Meaning::Finishes(step)));
        }
        let spawn = Some(self.skeleton.visits.last_idx());
        self.skeleton.origins.extend(spawn.map(|spawn| (handle, spawn)));
        let id = self.skeleton.threads.push(Thread { handle, spawn, end: None });
        let parent = std::mem::replace(&mut self.thread, Running::new(id));
        let mut start = self.first_state(guard, state.view.clone(), state.running.clone());
        let mut functions = self.functions(function);
        functions.retain(|&(id, _)| self.skeleton.program.functions[id].has_body());
        let known = self.t.any(functions.iter().map(|(_, when)| *when));
        self.unmodelled(&mut start, self.t.not(known), "a thread whose code is not known");
        for flow in self.dispatch(&start, functions, &[(Ty::Ptr, arg)], &[Ty::Ptr]) {
            self.begin(site);
            self.end_thread(flow.state, flow.values[0]);
        }
        let end = self.merge_ends();
        let log = std::mem::replace(&mut self.thread, parent).log;
        let family_end = self.skeleton.threads.len();
        let (parent, found) = (self.thread.id, state.view.clone());
        self.ended.insert(handle, Rc::new(Ended { id, parent, found, end, family_end, log }));
        let running = Rc::make_mut(&mut state.running);
        running.grow(family_end);
        running.insert_range(id.index()..family_end);
        self.thread.spawned += 1;
        self.begin(site);
    }

    /// Rewrites memory with what has been assumed of the inputs, so that threads start from constants.
    fn restate(&mut self, state: &mut State) {
        let mut equal = state.guard.equalities(self.t);
        let cells: Vec<_> = state.view.cells().take_while(|_| !equal.is_empty()).collect();
        for (object, offset, value) in cells {
            let bits = self.t.substitute(value.bits, &mut equal);
            if bits != value.bits {
                let (offset, len) = (
                    self.skeleton.word(offset),
                    self.skeleton.word((self.t.width(bits) / 8).into()),
                );
                let place = Place { object, offset, len, when: Term::TRUE };
                self.put(state, place, Data::Scalar(Value { bits, ..value }), Atomicity::Internal);
            }
        }
    }

    pub fn end_thread(&mut self, mut state: State, result: Value) {
        let visited = self.at.step.is_some();
        for object in [&self.thread.stack[..], &self.thread.thread_locals].concat() {
            self.end_life(&mut state, object, Term::TRUE);
        }
        self.at.step.take_if(|_| !visited);
        self.finish(&state);
        self.close_section(&mut state);
        state.regions.clear();
        self.thread.ends.push(Flow { state, values: vec![result] });
    }

    fn merge_ends(&mut self) -> Option<Flow> {
        let ends = std::mem::take(&mut self.thread.ends);
        let end = Flow::merge_all(&mut self.skeleton, ends).pop()?;
        self.at.step = None;
        let step = self.step(&end.state);
        self.synchronise(&end.state);
        self.at.step = None;
        self.skeleton.threads[self.thread.id].end = Some((step, end.state.guard.term()));
        Some(end)
    }

    pub fn join(&mut self, mut state: State, handle: Value) -> Vec<Flow> {
        let t = self.t;
        let step = self.step(&state);
        let mut threads = handle.targets(t);
        threads.retain(|&(object, _)| self.skeleton.kind(object) == Kind::Thread);
        let named = t.and(t.any(threads.iter().map(|(_, when)| *when)), t.is(handle.bits, 0));
        self.unmodelled(&mut state, t.not(named), "a join with a handle that names no thread");
        self.note_change(&mut state, Term::TRUE);
        self.wait(&state, Term::TRUE, Blocker::Thread(handle));
        self.synchronise(&state);
        let mut flows = Vec::new();
        for (handle, when) in threads {
            let Some(mut state) = state.when(t, when) else { continue };
            let result = match self.ended.get(&handle).cloned() {
                Some(thread) => {
                    let Some(end) = &thread.end else { continue };
                    self.inherit(&mut state, &thread, &end.state);
                    end.values[0]
                }
                None => {
                    let bits = t.fresh(self.skeleton.program.pointer_bits.into());
                    Value { tag: ObjectId::LOST.tag(t), bits }
                }
            };
            state.guard.require(t, self.skeleton.stands_for(Meaning::Joins { step, handle }));
            flows.extend((!state.is_dead()).then_some(Flow { state, values: vec![result] }));
        }
        let flows = Flow::merge_all(&mut self.skeleton, flows);
        flows.iter().for_each(|flow| self.finish(&flow.state));
        flows
    }

    /// Lets a parent see what its child wrote. Any other join is left to the clocks.
    fn inherit(&mut self, state: &mut State, child: &Ended, end: &State) {
        let t = self.t;
        state.guard.require(t, end.guard.term());
        let first = child.id.index();
        if child.parent != self.thread.id || state.joined.contains(first) || state.section.is_some()
        {
            return;
        }
        Rc::make_mut(&mut state.joined).grow_and_insert(first);
        let running = Rc::make_mut(&mut state.running);
        for thread in first..child.family_end.min(running.len()) {
            running.set(thread, end.running.contains(thread));
        }
        let before = state.view.clone();
        for &(object, index) in &child.log {
            if before.agrees(&child.found, object) {
                *state.view.slot(object) = end.view.get(object);
            } else {
                let write = &self.skeleton.writes[&object][index];
                let (patch, guard) = (write.patch.clone(), write.guard);
                let when = if end.guard.extends(guard) { Term::TRUE } else { guard };
                self.apply(state, object, &patch, when);
            }
        }
        self.thread.log.extend(&child.log);
    }

    pub fn begin_section(&mut self, state: &mut State) {
        let step = self.step(state);
        self.synchronise(state);
        let section = state.section.get_or_insert_with(|| {
            let record = &mut self.skeleton.steps[step];
            (record.section, record.finished) = (true, Term::FALSE);
            Section { step, depth: 0, view: View::found_by(step) }
        });
        section.depth += 1;
    }

    pub fn end_section(&mut self, state: &mut State) {
        self.step(state);
        match &mut state.section {
            Some(section) if section.depth > 1 => section.depth -= 1,
            _ => self.close_section(state),
        }
    }

    fn close_section(&mut self, state: &mut State) {
        if let Some(section) = state.section.take() {
            // A thread that races inside a section stays there, and what it does next is not seen.
            if self.plan.task.settings.wants(Property::Race) {
                state.guard.require(self.t, self.t.fresh(1));
            }
            let finished = &mut self.skeleton.steps[section.step].finished;
            *finished = self.t.or(*finished, state.guard.term());
        }
    }
}
