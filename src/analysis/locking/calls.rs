//! Calls, callbacks and the starts of threads.
//!
//! A function is walked once for each set of locks that it may be called with. The calls that hold
//! one such set share an entry, and it is walked again when that grows.

use super::record::ContextId;
use super::state::{Count, Hold, Progress, State};
use super::values::{Node, Value};
use super::walker::{Context, Frame, Key, Walker};
use crate::limits::locking::{CALL_DEPTH, CONTEXTS, CONTEXTS_WITH_CONSTANTS, WRAPPER_DISTANCE};
use crate::pointers::{Callee, InstanceId, ThreadId};
use heddle_ir::{Inst, Op, Operand, Reg};

impl Walker<'_, '_> {
    /// The context for a call of which nothing is known but the kinds of locks that are held, and
    /// whether it has to be walked for that.
    fn bare_context(
        &mut self,
        instance: InstanceId,
        holds: &[Hold],
        progress: Progress,
    ) -> (ContextId, bool) {
        let key = (instance, holds.iter().map(|it| it.kind).collect(), progress);
        if let Some(&known) = self.bare.get(&key) {
            return (known, false);
        }
        let mut entry = State { progress, intact: holds.len() as u8, ..State::default() };
        for &param in self.facts.shape(instance).function.params() {
            let value = entry.reg(param);
            entry.given.push(value);
        }
        for &hold in holds {
            let address = entry.values.fresh();
            entry.given.push(address);
            entry.holds.push(Hold { address, ..hold });
        }
        let (context, is_due) = self.context(instance, &entry);
        self.bare.insert(key, context);
        (context, is_due)
    }

    /// Gives the context that the thread starts in, if its function has a body.
    pub fn start(&mut self, thread: ThreadId, progress: Progress) -> Option<ContextId> {
        let root = self.facts.pointers.threads[thread].root?;
        let (context, is_due) = self.bare_context(root, &[], progress);
        if self.record.roots.insert((thread, context)) || is_due {
            self.enqueue(context);
        }
        Some(context)
    }

    fn descend(&mut self, from: ContextId, state: &State, to: ContextId) {
        self.record.descents.insert((from, to));
        self.record.destroyed.extend(state.destroyed.iter().map(|it| (to, it.0)));
    }

    /// The context that takes an entry in, and whether it has to be walked for that.
    fn context(&mut self, instance: InstanceId, entry: &State) -> (ContextId, bool) {
        let count = self.facts.shape(instance).function.params().len();
        let constant = |(index, &value): (usize, &Value)| match entry.values.node(value) {
            Node::Global(id) if self.facts.program.globals[id].constant => None,
            node @ (Node::Zero | Node::Global(_) | Node::Func(_)) => {
                Some((index, node, value.plus))
            }
            _ => None,
        };
        let mut key = Key {
            instance,
            holds: entry.holds.iter().map(|hold| hold.kind).collect(),
            has_company: entry.progress.has_company,
            sections: entry.progress.sections,
            constants: Vec::new(),
        };
        if self.scope.distance[instance] <= WRAPPER_DISTANCE {
            key.constants = entry.given[..count].iter().enumerate().filter_map(constant).collect();
            if self.counts[instance] >= CONTEXTS_WITH_CONSTANTS && !self.keys.contains_key(&key) {
                key.constants.clear();
            }
        }
        if let Some(&id) = self.keys.get(&key) {
            let joined = self.contexts[id].entry.join(entry, self.flow);
            let grows = joined != self.contexts[id].entry;
            self.contexts[id].entry = joined;
            return (id, grows);
        }
        self.counts[instance] += 1;
        let (exits, version, callers, is_running, is_queued, is_provisional) = Default::default();
        let entry = entry.compact(self.flow);
        let new = Context {
            instance,
            entry,
            exits,
            version,
            callers,
            is_running,
            is_queued,
            is_provisional,
        };
        (*self.keys.entry(key).or_insert(self.contexts.push(new)), true)
    }

    /// Starts the threads of a spawn, of a handler, or of a function with no body.
    pub fn spawn(&mut self, frame: Frame, state: &mut State, inst: &Inst) {
        let callees = self.facts.pointers.callees(frame.instance, inst.site);
        let initialised = state.progress.initialised;
        let progress = Progress { has_company: true, initialised, ..Progress::default() };
        let mut is_any = false;
        for callee in callees {
            let &Callee::Thread(thread) = callee else { continue };
            let root = self.facts.pointers.threads[thread].root;
            if matches!(inst.op, Op::Spawn { .. })
                || root.is_some_and(|it| self.scope.synchronises(it))
            {
                if let Some(root) = self.start(thread, progress) {
                    self.descend(frame.context, state, root);
                }
            } else {
                self.record.late_calls.extend(root);
            }
            is_any = true;
            // A handler runs on the threads that there are, unless it starts more.
            state.progress.has_company |= !matches!(inst.op, Op::Interrupts { .. })
                || self.facts.sharing.families[thread].count_ones(..) > 1;
        }
        if let (Op::Spawn { .. }, &[Callee::Thread(only)]) = (&inst.op, callees) {
            state.progress.children |= 1_u64.checked_shl(only.raw()).unwrap_or(0);
        }
        if is_any {
            self.forget_shared(state);
        }
    }

    pub fn call(&mut self, frame: Frame, mut state: State, inst: &Inst, outcomes: &mut Vec<State>) {
        let Op::Call { results, callee, args } = &inst.op else { return };
        let (pointers, target) = (&self.facts.pointers, frame.value(&mut state, *callee));
        let callees = pointers.callees(frame.instance, inst.site);
        let named = match state.values.node(target) {
            Node::Func(id) if self.facts.program.functions[id].has_body() => Some(id),
            _ => None,
        };
        let mut passed: Option<State> = None;
        for &callee in callees {
            let Callee::Body(callee) = callee else { continue };
            if named.is_some_and(|id| id != pointers.instances[callee].function) {
                continue;
            }
            let is_read = self.scope.is_accessor(callee) && !results.is_empty();
            if self.scope.synchronises(callee) || (is_read && callees.len() == 1) {
                self.enter(frame, state.clone(), callee, (args, results), outcomes);
                continue;
            }
            self.record.late_calls.extend(state.progress.has_company.then_some(callee));
            if self.scope.returns[callee.index()] {
                self.suffer(passed.get_or_insert_with(|| state.clone()), callee);
            }
        }
        outcomes.extend(passed);
        // A pointer that leads nowhere may belong to a part that was not given.
        let has_no_body = callees.iter().any(|it| matches!(it, Callee::Library(_)));
        if callees.is_empty() || (has_no_body && named.is_none()) {
            self.write(frame, &mut state, inst);
            self.spawn(frame, &mut state, inst);
            self.call_back(frame, &mut state, callees);
            outcomes.push(state);
        }
    }

    /// Each callback may come after any of the others, and the library goes on between them. So a
    /// lock that one keeps counts as held for ever.
    fn call_back(&mut self, frame: Frame, state: &mut State, callees: &[Callee]) {
        let mut walked = Vec::new();
        for &callee in callees {
            let Callee::Callback(callee) = callee else { continue };
            self.suffer(state, callee);
            if self.scope.synchronises(callee) {
                walked.push(callee);
                state.sightings.clear();
            } else {
                self.record.late_calls.insert(callee);
            }
        }
        while !walked.is_empty() && !self.gives_up {
            let (holds, progress) = (state.holds.clone(), state.progress);
            // What the thread has done so far matters to no callback.
            let Progress { has_company, sections, initialised, .. } = progress;
            let told = Progress { has_company, sections, initialised, ..Progress::default() };
            let (mut intact, mut lost, mut kept) = (holds.len(), holds.len(), Vec::new());
            let destroyed = state.destroyed.len();
            for &callee in &walked {
                let (context, is_due) = self.bare_context(callee, &holds, told);
                self.consult(frame, state, context, is_due);
                for (exit, _) in &self.contexts[context].exits.0 {
                    // A lock that has been given up and taken again is the same if it has one instance.
                    let is_back = |(at, (old, new)): &(usize, (&Hold, &Hold))| {
                        let is_named = old.kind.count == Count::Many
                            || self.classes.single(old.kind.class).is_some();
                        old.kind == new.kind && (*at < usize::from(exit.intact) || is_named)
                    };
                    let same =
                        holds.iter().zip(&exit.holds).enumerate().take_while(is_back).count();
                    (intact, lost) = (intact.min(exit.intact.into()), lost.min(same));
                    kept.extend(&exit.holds[same..]);
                    exit.destroyed.iter().for_each(|it| state.destroy(it.0, None));
                    state.progress.has_company |= exit.progress.has_company;
                    state.progress.sections = state.progress.sections.max(exit.progress.sections);
                }
            }
            if intact < holds.len().max(1) {
                state.unshield(intact);
            }
            for hold in state.holds.iter_mut().skip(lost).filter(|it| it.kind.count == Count::One) {
                hold.kind.count = Count::AtMostOne;
            }
            kept.into_iter().for_each(|hold| state.hold_many(hold));
            if (&state.holds, state.progress, state.destroyed.len())
                == (&holds, progress, destroyed)
            {
                break;
            }
        }
    }

    /// Brings the exits of a callee up to date, or has the caller walked again once they are.
    fn consult(&mut self, frame: Frame, state: &State, context: ContextId, is_due: bool) {
        self.record.calls.insert((frame.context, context));
        self.descend(frame.context, state, context);
        let it = &mut self.contexts[context];
        if it.is_running || ((is_due || it.is_queued) && self.depth >= CALL_DEPTH) {
            it.is_provisional = true;
            if is_due {
                self.enqueue(context);
            }
        } else if is_due || it.is_queued {
            self.walk(context);
        }
        let it = &mut self.contexts[context];
        it.callers.entry(frame.context).or_insert(it.version);
    }

    fn enter(
        &mut self,
        frame: Frame,
        mut state: State,
        callee: InstanceId,
        (args, results): (&[Operand], &[Reg]),
        outcomes: &mut Vec<State>,
    ) {
        if self.counts[callee] >= CONTEXTS && !state.holds.is_empty() {
            if !self.scope.synchronises(callee) {
                return outcomes.push(state);
            }
            self.record.is_blurred = true;
            state.blur(|_| true);
        }
        let function = self.facts.shape(callee).function;
        let entry = frame.entry(&mut state, function, args);
        let (context, is_due) = self.context(callee, &entry);
        self.consult(frame, &state, context, is_due);
        self.suffer(&mut state, callee);
        for (exit, _) in &self.contexts[context].exits.0 {
            outcomes.extend(frame.resume(state.clone(), &entry.given, exit, function, results));
        }
    }
}
