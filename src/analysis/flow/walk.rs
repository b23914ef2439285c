//! Takes states through the blocks of a function, in order, and round each loop until they hold.

use super::counted::counted_loops;
use super::events::{ContextId, Event};
use super::join::States;
use super::renaming::Renaming;
use super::state::State;
use super::terms::Term;
use super::walker::{Flow, Walk, result_register};
use crate::limits::{PASSES_WITH_TERMS, STEPS_WITH_TERMS, VISITS_PER_BLOCK};
use crate::pointers::MAIN;
use heddle_ir::cfg::Region;
use heddle_ir::{BlockId, Edge, Exit, Function, Inst, Op, Reg, Ty};
use index_vec::{IndexVec, index_vec};
use std::mem::take;
use std::rc::Rc;

/// The work list of one walk.
struct Blocks {
    arrivals: IndexVec<BlockId, Vec<State>>,
    /// The block of each arrival so far, to take back those of a pass that is repeated.
    log: Vec<BlockId>,
    events: IndexVec<BlockId, Vec<Event>>,
    exits: States,
    visits: usize,
}

impl Flow<'_> {
    /// Walks every thread under the present assumptions. `None` if it was told to stop.
    pub fn run(&mut self) -> Option<()> {
        self.contexts.clear();
        self.known.clear();
        self.steps = 0;
        self.counts.raw.fill(0);
        self.roots.raw.fill(None);
        self.start(MAIN);
        while let Some(context) = self.postponed.pop() {
            self.walk(context);
        }
        (!(self.stop)()).then_some(())
    }

    pub(super) fn walk(&mut self, context: ContextId) {
        let (facts, instance) = (self.facts, self.contexts[context].instance);
        let (shape, function) =
            (facts.shape(instance), facts.pointers.instances[instance].function);
        let count = shape.function.blocks.len();
        let mut blocks = Blocks {
            arrivals: index_vec![Vec::new(); count],
            log: Vec::new(),
            events: index_vec![Vec::new(); count],
            exits: States::default(),
            visits: 0,
        };
        if context.index().is_multiple_of(64) && (self.stop)() {
            self.postponed.clear();
        } else {
            blocks.arrivals[Function::ENTRY].push(State::clone(&self.contexts[context].entry));
        }
        let loops = self.loops.entry(function).or_insert_with(|| counted_loops(shape));
        let loops = Rc::clone(loops);
        self.depth += 1;
        let (block, events) = (Function::ENTRY, Vec::new());
        Walk { flow: self, instance, shape, loops, block, events }
            .regions(&shape.regions, &mut blocks);
        self.depth -= 1;
        self.contexts[context].events = blocks.events.into_iter().flatten().collect();
        self.contexts[context].exits = Some(blocks.exits.0.into());
    }
}

impl Walk<'_, '_> {
    fn merge(&mut self, mut states: States, arrivals: Vec<State>) -> States {
        for state in arrivals {
            states.add(&mut self.flow.terms, &mut self.flow.areas, state);
        }
        states
    }

    fn regions(&mut self, regions: &[Region], blocks: &mut Blocks) {
        for region in regions {
            match region {
                Region::Block(block) => {
                    let states = self.merge(States::default(), take(&mut blocks.arrivals[*block]));
                    self.visit(*block, states.0, blocks);
                }
                Region::Loop { header, body, .. } => self.iterate(*header, &body[1..], blocks),
            }
        }
    }

    /// Inner blocks start afresh in each pass, since the terms of an earlier one would not match.
    fn iterate(&mut self, header: BlockId, body: &[Region], blocks: &mut Blocks) {
        let mut states = self.merge(States::default(), take(&mut blocks.arrivals[header]));
        let start = blocks.log.len();
        for pass in 0.. {
            let terms = &mut self.flow.terms;
            let is_bare = !terms.allows(blocks.visits, VISITS_PER_BLOCK * blocks.events.len() + 1)
                || !terms.allows(pass, PASSES_WITH_TERMS)
                || !terms.allows(self.flow.steps * self.flow.facts.thrift, STEPS_WITH_TERMS);
            if is_bare {
                states.0.iter_mut().for_each(State::drop_terms);
            }
            self.visit(header, states.0.clone(), blocks);
            self.regions(body, blocks);
            let mut back = take(&mut blocks.arrivals[header]);
            back.iter_mut().filter(|_| is_bare).for_each(State::drop_terms);
            let wider = self.merge(states.clone(), back);
            if wider == states {
                return;
            }
            states = wider;
            blocks.log.drain(start..).for_each(|block| _ = blocks.arrivals[block].pop());
        }
    }

    fn visit(&mut self, id: BlockId, mut states: Vec<State>, blocks: &mut Blocks) {
        let block = &self.shape.function.blocks[id];
        self.block = id;
        blocks.visits += 1;
        self.flow.steps += 1;
        for inst in &block.insts {
            if matches!(inst.op, Op::Call { .. } | Op::Lock { .. } | Op::Spawn { .. }) {
                let outcomes =
                    states.into_iter().flat_map(|state| self.fork(state, inst)).collect();
                states = self.merge_outcomes(outcomes);
            } else {
                states.retain_mut(|state| self.step(state, inst));
            }
        }
        for mut state in states {
            self.write_off(&mut state);
            self.leave(state, &block.exit, blocks);
        }
        blocks.events[id] = take(&mut self.events);
    }

    fn merge_outcomes(&mut self, outcomes: Vec<State>) -> Vec<State> {
        if outcomes.len() <= 1 { outcomes } else { self.merge(States::default(), outcomes).0 }
    }

    /// An instruction that may have several outcomes.
    fn fork(&mut self, mut state: State, inst: &Inst) -> Vec<State> {
        self.record(&state, inst);
        self.note_moment(&state, inst);
        self.write_off(&mut state);
        match inst.op {
            Op::Lock { .. } => self.lock(state, &inst.op),
            Op::Call { .. } => self.call(state, inst),
            _ => {
                self.spawn(&mut state, inst);
                vec![state]
            }
        }
    }

    fn note_moment(&mut self, state: &State, inst: &Inst) {
        let private = match inst.op {
            Op::Usage { object, .. } => {
                self.root(state, object).is_some_and(|it| state.privacy(it).is_some())
            }
            Op::Lock { .. } | Op::Join { .. } => false,
            _ => return,
        };
        let children = self.children(state);
        self.events.push(Event::Moment { site: inst.site, children, private });
    }

    /// Returns false if the execution goes no further.
    fn step(&mut self, state: &mut State, inst: &Inst) -> bool {
        self.record(state, inst);
        self.note_moment(state, inst);
        if let Op::Unlock { .. } | Op::AtomicEnd | Op::Interrupts { .. } = inst.op {
            self.write_off(state);
            self.finish_relinking(state);
        }
        match inst.op {
            Op::Assume { condition } => return self.assume(state, condition, true),
            Op::Alloc { dst, .. } => self.allocate(state, dst, true),
            Op::Load { .. } => self.load(state, inst),
            Op::Store { .. }
            | Op::Update { .. }
            | Op::CompareExchange { .. }
            | Op::Await { .. }
            | Op::Copy { .. }
            | Op::Fill { .. } => self.write(state, inst),
            Op::Unlock { status, mutex, .. } => self.unlock(state, status, mutex),
            Op::AtomicBegin => self.begin_section(state),
            Op::AtomicEnd => self.end_section(state),
            Op::Interrupts { .. } => self.spawn(state, inst),
            Op::Join { result, handle } => self.join_thread(state, result, handle),
            Op::Unsupported { .. } => self.events.push(Event::Unmodelled(inst.site)),
            Op::Binary { .. } if self.shape.is_distance(&inst.op) => self.give_away(state, inst),
            _ => self.compute(state, &inst.op),
        }
        true
    }

    fn leave(&mut self, mut state: State, exit: &Exit, blocks: &mut Blocks) {
        match exit {
            Exit::Jump(edge) => self.follow(state, edge, blocks),
            Exit::Branch { condition, then, otherwise } => {
                for (mut state, edge, holds) in
                    [(state.clone(), then, true), (state, otherwise, false)]
                {
                    if self.assume(&mut state, *condition, holds) {
                        self.pass_test(&mut state, edge.target);
                        self.follow(state, edge, blocks);
                    }
                }
            }
            Exit::Switch { value, cases, default } => {
                let mut is_settled = false;
                for (case, edge) in cases {
                    let case = heddle_ir::Operand::Const(self.shape.function.ty(*value), *case);
                    let is_it = self.equality(&state, *value, case);
                    is_settled |= is_it == Some(true);
                    if is_it != Some(false) {
                        self.follow(state.clone(), edge, blocks);
                    }
                }
                if !is_settled {
                    self.follow(state, default, blocks);
                }
            }
            Exit::Return(_) | Exit::EndThread(_) => {
                self.finish_relinking(&mut state);
                let (children, ends) = (self.children(&state), matches!(exit, Exit::EndThread(_)));
                self.events.push(Event::Leave { ends, children });
                let Exit::Return(values) = exit else { return };
                let values: Vec<_> = values.iter().map(|&value| self.term(&state, value)).collect();
                state.regs.clear();
                for (index, value) in values.into_iter().enumerate() {
                    let reg = result_register(self.shape.function, index);
                    value.into_iter().for_each(|term| state.assign(&self.flow.terms, reg, term));
                }
                self.drop_dead(&mut state, &|_| false);
                blocks.exits.add(&mut self.flow.terms, &mut self.flow.areas, state);
            }
            Exit::Fail | Exit::Halt => {}
        }
    }

    fn follow(&mut self, mut state: State, edge: &Edge, blocks: &mut Blocks) {
        let (shape, target) = (self.shape, edge.target);
        let (params, live) = (&shape.function.blocks[target].params, shape.live_in(target));
        let args: Vec<_> = edge.args.iter().map(|&arg| self.term(&state, arg)).collect();
        let given = params.iter().zip(args).filter_map(|(&param, arg)| Some((param, arg?)));
        self.cross(&mut state, target);
        state.regs.retain(|entry| live[entry.0.index()]);
        let terms = &mut self.flow.terms;
        if shape.innermost[target] == Some(target) {
            let is_inside = |term, _| matches!(term, Term::Reg(reg) if shape.is_in_loop(shape.definitions.block(reg), target));
            let mut renaming = Renaming::new(&is_inside, true);
            // The first value of a number tells little, and would cost another pass.
            let is_telling =
                |reg| matches!(shape.function.regs[reg], Ty::Ptr) || shape.counter(reg).is_none();
            for (param, arg) in given.filter(|&(param, _)| is_telling(param)) {
                let own = terms.reg(param);
                renaming.add(terms, arg, own);
            }
            renaming.registers(terms, &mut state);
            renaming.facts(terms, &mut state, &|_| false);
        } else {
            given.for_each(|(param, arg)| state.assign(terms, param, arg));
        }
        if shape.preds[target].len() > 1 {
            self.drop_dead(&mut state, &|reg| live[reg.index()] || params.contains(&reg));
        }
        blocks.arrivals[target].push(state);
        blocks.log.push(target);
    }

    /// Drops what is known of values that nothing can name any more.
    fn drop_dead(&mut self, state: &mut State, is_live: &dyn Fn(Reg) -> bool) {
        let (terms, params) = (&mut self.flow.terms, self.shape.function.params());
        let needed = state.needed(terms);
        let is_dead = |term, id| matches!(term, Term::Reg(reg) if !is_live(reg) && !params.contains(&reg) && !needed.contains(&id));
        let cells = state.cells.iter().flat_map(|cell| [cell.name, cell.value]);
        let others = state.tests.iter().map(|it| it.0).chain(state.marks.iter().map(|it| it.root));
        if cells.chain(others).flat_map(|term| terms.parts(term)).any(|&it| is_dead(terms[it], it))
        {
            state.restate(terms, &is_dead);
        }
        state.drop_idle_cells(terms);
    }
}
