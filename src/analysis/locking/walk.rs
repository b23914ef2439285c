//! Takes states through the blocks of each function, and into the functions that it calls.
//!
//! A function is walked once for each set of locks that it may be called with. The calls that hold
//! one such set share an entry, and it is walked again when that grows.

use super::join::States;
use super::record::{ContextId, Target, propagate};
use super::state::{Progress, State};
use super::values::{Known, Node, Value};
use super::walker::{Context, Frame, Key, Walker};
use crate::limits::locking::*;
use crate::pointers::{Callee, InstanceId, Kind, MAIN, ObjectId, ThreadId};
use fixedbitset::FixedBitSet;
use heddle_ir::cfg::Region;
use heddle_ir::{BlockId, Edge, Exit, Function, Inst, Op, Operand, Predicate, Reg};
use index_vec::{IndexVec, index_vec};
use std::mem::take;

/// The states at the start of each block. Those of a block with one way in are not kept.
type Arrivals = IndexVec<BlockId, States>;

impl<'f> Walker<'_, 'f> {
    /// Walks every thread. Returns false if it had to give up.
    pub fn run(&mut self) -> bool {
        self.start(MAIN, None, Progress::default());
        while let Some(context) = self.queue.pop_front().filter(|_| !self.gives_up) {
            if self.contexts[context].is_queued {
                self.walk(context);
            }
        }
        let nobody = FixedBitSet::with_capacity(self.facts.pointers.threads.len());
        let mut runners = index_vec![nobody; self.contexts.len()];
        self.record.roots.iter().for_each(|&(thread, root)| runners[root].insert(thread.index()));
        propagate(&mut runners, &self.record.calls);
        self.record.runners = runners;
        !self.gives_up
    }

    /// `creator` is the context that starts it, with its state there.
    fn start(
        &mut self,
        thread: ThreadId,
        creator: Option<(ContextId, &State)>,
        progress: Progress,
    ) {
        let Some(root) = self.facts.pointers.threads[thread].root else { return };
        let mut entry = State { progress, ..State::default() };
        for &param in self.facts.shape(root).function.params() {
            let value = entry.reg(param);
            entry.given.push(value);
        }
        let (context, is_due) = self.context(root, &mut entry);
        if self.record.roots.insert((thread, context)) || is_due {
            self.enqueue(context);
        }
        if let Some((creator, state)) = creator {
            self.descend(creator, state, context);
        }
    }

    fn descend(&mut self, from: ContextId, state: &State, to: ContextId) {
        self.record.descents.insert((from, to));
        self.record.destroyed.extend(state.destroyed.iter().map(|it| (to, it.0)));
    }

    fn enqueue(&mut self, context: ContextId) {
        if !std::mem::replace(&mut self.contexts[context].is_queued, true) {
            self.queue.push_back(context);
        }
    }

    /// The context that takes an entry in, and whether it has to be walked for that.
    fn context(&mut self, instance: InstanceId, entry: &mut State) -> (ContextId, bool) {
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

    fn walk(&mut self, context: ContextId) {
        let it = &mut self.contexts[context];
        (it.is_running, it.is_queued) = (true, false);
        let frame = Frame { context, instance: it.instance, shape: self.facts.shape(it.instance) };
        let mut arrivals: Arrivals =
            index_vec![States::default(); frame.shape.function.blocks.len()];
        arrivals[Function::ENTRY].0.push((it.entry.clone(), true));
        self.depth += 1;
        self.regions(frame, &frame.shape.regions, &mut arrivals);
        self.depth -= 1;
        let it = &mut self.contexts[context];
        it.is_running = false;
        if it.is_provisional {
            let version = it.version;
            let behind: Vec<_> = it.callers.extract_if(|_, seen| *seen != version).collect();
            for (caller, _) in behind {
                self.contexts[caller].is_provisional = true;
                self.enqueue(caller);
            }
        }
    }

    fn regions(&mut self, frame: Frame<'f>, regions: &[Region], arrivals: &mut Arrivals) {
        for region in regions {
            match region {
                &Region::Block(block) => {
                    let states = match frame.shape.preds[block].len() > 1 {
                        true => arrivals[block].take_due(),
                        false => take(&mut arrivals[block]).into_states(),
                    };
                    if !states.is_empty() && !self.gives_up {
                        self.visit(frame, block, states, arrivals);
                    }
                }
                Region::Loop { header, body, .. } => {
                    while arrivals[*header].0.iter().any(|it| it.1) {
                        self.regions(frame, body, arrivals);
                    }
                }
            }
        }
    }

    fn visit(
        &mut self,
        frame: Frame<'f>,
        id: BlockId,
        mut states: Vec<State>,
        arrivals: &mut Arrivals,
    ) {
        let (block, before) = (&frame.shape.function.blocks[id], self.visits);
        self.visits += states.len() as u64;
        self.gives_up |=
            self.visits > VISITS || (before >> 10 != self.visits >> 10 && (self.stop)());
        let mut is_late = false;
        for (inst, index) in block.insts.iter().zip(0..) {
            if !is_late && states.iter().any(|state| state.progress.has_company) {
                let first = self.record.late_blocks.entry((frame.instance, id)).or_insert(index);
                (*first, is_late) = (index.min(*first), true);
            }
            if !matches!(inst.op, Op::Call { .. } | Op::Lock { .. } | Op::Select { .. }) {
                states.retain_mut(|state| self.step(frame, state, inst));
                continue;
            }
            let (count, mut outcomes) = (states.len(), Vec::new());
            for state in states {
                match inst.op {
                    Op::Call { .. } => self.call(frame, state, inst, &mut outcomes),
                    Op::Lock { .. } => self.lock(frame, state, inst, &mut outcomes),
                    _ => frame.select(state, &inst.op, &mut outcomes),
                }
            }
            states = if outcomes.len() > count { self.merged(outcomes) } else { outcomes };
        }
        states.into_iter().for_each(|state| self.leave(frame, id, state, arrivals));
    }

    fn merged(&mut self, states: Vec<State>) -> Vec<State> {
        let mut all = States::default();
        states.into_iter().for_each(|state| _ = all.add(state, self.plan.paths, self.flow));
        all.into_states()
    }

    fn leave(&mut self, frame: Frame<'f>, id: BlockId, mut state: State, arrivals: &mut Arrivals) {
        let block = &frame.shape.function.blocks[id];
        match &block.exit {
            Exit::Jump(edge) => self.follow(frame, state, edge, arrivals),
            Exit::Branch { condition, then, otherwise } => {
                let condition = frame.value(&mut state, *condition);
                for (mut state, edge, truth) in [(state.clone(), then, -1), (state, otherwise, 0)] {
                    if state.values.learn(condition, Known::Is(truth)) {
                        self.follow(frame, state, edge, arrivals);
                    }
                }
            }
            Exit::Switch { value, cases, default } => {
                let (ty, value) =
                    (frame.shape.function.ty(*value), frame.value(&mut state, *value));
                for (case, edge) in cases {
                    let case = frame.value(&mut state, Operand::Const(ty, *case));
                    let is_it = state.values.compare(Predicate::Eq, value, case);
                    let mut chosen = state.clone();
                    if chosen.values.learn(is_it, Known::Is(-1)) {
                        self.follow(frame, chosen, edge, arrivals);
                    }
                    if !state.values.learn(is_it, Known::Is(0)) {
                        return;
                    }
                }
                self.follow(frame, state, default, arrivals);
            }
            Exit::Return(values) => {
                if self.record.roots.iter().any(|root| root.1 == frame.context) {
                    self.wait(frame.at(block.exit_site), &state, Target::End, None);
                }
                let values: Vec<_> = values.iter().map(|&it| frame.value(&mut state, it)).collect();
                state.regs = (0..).map(Reg::new).zip(values).collect();
                let (objects, classes) = (&self.facts.pointers.objects, &self.classes);
                let is_recursive = self.facts.sharing.recursive[frame.instance];
                state.destroyed.retain(|it| {
                    let is_local = |id: ObjectId| matches!(objects[id].kind, Kind::Stack(at, _) if at == frame.instance);
                    is_recursive || !classes.places(it.0).iter().all(|place| is_local(place.0))
                });
                let context = &mut self.contexts[frame.context];
                context.version += u32::from(context.exits.add(state, self.plan.paths, self.flow));
            }
            Exit::EndThread(_) => self.wait(frame.at(block.exit_site), &state, Target::End, None),
            Exit::Fail | Exit::Halt => {}
        }
    }

    fn follow(&mut self, frame: Frame, mut state: State, edge: &Edge, arrivals: &mut Arrivals) {
        let (shape, target) = (frame.shape, edge.target);
        let args: Vec<_> = edge.args.iter().map(|&arg| frame.value(&mut state, arg)).collect();
        let live = shape.live_in(target);
        state.regs.retain(|entry| live[entry.0.index()]);
        let params = &shape.function.blocks[target].params;
        params.iter().zip(args).for_each(|(&param, arg)| state.assign(param, arg));
        if shape.preds[target].len() > 1 {
            arrivals[target].add(state, self.plan.paths, self.flow);
        } else if state.values.0.len() > VALUES {
            arrivals[target].0.push((state.compact(self.flow), true));
        } else {
            arrivals[target].0.push((state, true));
        }
    }

    fn step(&mut self, frame: Frame, state: &mut State, inst: &Inst) -> bool {
        match inst.op {
            Op::Assume { condition } => {
                let condition = frame.value(state, condition);
                return state.values.learn(condition, Known::Is(-1));
            }
            Op::Spawn { .. } | Op::Interrupts { .. } => {
                self.write(frame, state, inst);
                self.spawn(frame, state, inst);
            }
            Op::Load { .. } => self.load(frame, state, inst),
            Op::Store { .. }
            | Op::Update { .. }
            | Op::CompareExchange { .. }
            | Op::Copy { .. }
            | Op::Fill { .. } => self.write(frame, state, inst),
            _ if frame.compute(state, &inst.op) => {}
            _ => self.synchronise(frame, state, inst),
        }
        true
    }

    /// Starts the threads of a spawn, of a handler, or of a function with no body.
    fn spawn(&mut self, frame: Frame, state: &mut State, inst: &Inst) {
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
                self.start(thread, Some((frame.context, state)), progress);
            } else {
                self.record.late_calls.extend(root);
            }
            is_any = true;
            // A handler runs on the threads that there are, unless it starts more.
            let is_alone = self.facts.sharing.families[thread].count_ones(..) == 1;
            state.progress.has_company |= !(is_alone && matches!(inst.op, Op::Interrupts { .. }));
        }
        if let (Op::Spawn { .. }, &[Callee::Thread(only)]) = (&inst.op, callees) {
            state.progress.children |= 1_u64.checked_shl(only.raw()).unwrap_or(0);
        }
        if is_any {
            self.forget_shared(state);
        }
    }

    fn call(&mut self, frame: Frame, mut state: State, inst: &Inst, outcomes: &mut Vec<State>) {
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
            self.call_back(frame, state, callees, outcomes);
        }
    }

    /// Each callback may come after any of the others.
    fn call_back(
        &mut self,
        frame: Frame,
        mut state: State,
        callees: &[Callee],
        outcomes: &mut Vec<State>,
    ) {
        let mut walked = Vec::new();
        for &callee in callees {
            let Callee::Callback(callee) = callee else { continue };
            self.suffer(&mut state, callee);
            if self.scope.synchronises(callee) {
                walked.push(callee);
            } else {
                self.record.late_calls.insert(callee);
            }
        }
        if walked.is_empty() {
            return outcomes.push(state);
        }
        let mut all = States::default();
        all.add(state.clone(), 1, self.flow);
        while let due @ [_, ..] = &all.take_due()[..]
            && !self.gives_up
        {
            for (before, &callee) in
                due.iter().flat_map(|it| walked.iter().map(move |callee| (it, callee)))
            {
                let mut exits = Vec::new();
                self.visits += 1;
                self.enter(frame, before.clone(), callee, (&[], &[]), &mut exits);
                for mut exit in exits {
                    // The library goes on, and may change what a callback has left in memory.
                    if !exit.holds_like(&state) {
                        exit.cells.clear();
                    }
                    all.add(exit, 1, self.flow);
                }
            }
        }
        outcomes.extend(all.into_states());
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
        let mut entry = frame.entry(&mut state, function, args);
        let (context, is_due) = self.context(callee, &mut entry);
        self.record.calls.insert((frame.context, context));
        self.descend(frame.context, &state, context);
        let it = &mut self.contexts[context];
        if it.is_running || ((is_due || it.is_queued) && self.depth >= CALL_DEPTH) {
            it.is_provisional = true;
            if is_due {
                self.enqueue(context);
            }
        } else if is_due || it.is_queued {
            self.walk(context);
        }
        self.suffer(&mut state, callee);
        let it = &mut self.contexts[context];
        it.callers.entry(frame.context).or_insert(it.version);
        for (exit, _) in &it.exits.0 {
            outcomes.extend(frame.resume(state.clone(), &entry.given, exit, function, results));
        }
    }
}
