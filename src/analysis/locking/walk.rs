//! Takes states through the blocks of a function, and round its loops until they hold.

use super::join::States;
use super::record::{ContextId, Target, propagate};
use super::state::{Progress, State};
use super::values::Known;
use super::walker::{Frame, Walker};
use crate::limits::locking::{VALUES, VISITS};
use crate::pointers::{Kind, MAIN, ObjectId};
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
        self.start(MAIN, Progress::default());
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

    pub fn enqueue(&mut self, context: ContextId) {
        if !std::mem::replace(&mut self.contexts[context].is_queued, true) {
            self.queue.push_back(context);
        }
    }

    pub fn walk(&mut self, context: ContextId) {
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
}
