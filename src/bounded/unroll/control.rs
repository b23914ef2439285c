//! Branches, loops and calls.

use super::frame::{Frame, Layout};
use super::state::{Flow, State};
use super::unroller::Unroller;
use crate::limits::{CERTAIN_ROUND, MOST_CALLS, PRIVATE_ROUND, ROUND};
use crate::skeleton::{Kind, ObjectId, Value};
use crate::term::Term;
use heddle_ir::cfg::Region;
use heddle_ir::{BlockId, Edge, Exit, FuncId, Function, Op, Operand, Property, Ty};
use index_vec::index_vec;
use std::rc::Rc;

impl<'a> Unroller<'a, '_> {
    pub fn layout(&mut self, id: FuncId) -> Rc<Layout> {
        let program = self.skeleton.program;
        let layout = || Rc::new(Layout::of(program, &program.functions[id]));
        self.layouts.entry(id).or_insert_with(layout).clone()
    }

    pub fn value(&mut self, frame: &Frame, operand: Operand) -> Value {
        let program = self.skeleton.program;
        if let Operand::Reg(register) = operand {
            // Only debug information can name a register that has no value yet.
            let zero = || self.number(self.t.constant(program.bits(frame.function.ty(operand)), 0));
            return frame.registers[register].unwrap_or_else(zero);
        }
        let value = self.skeleton.constant(operand, self.handle());
        if matches!(operand, Operand::Global(id, _) if program.globals[id].thread_local) {
            let object = value.targets(self.t)[0].0;
            if !self.thread.thread_locals.contains(&object) {
                self.thread.thread_locals.push(object);
                let spawn = self.skeleton.threads[self.thread.id].spawn;
                self.skeleton.origins.extend(spawn.map(|spawn| (object, spawn)));
            }
        }
        value
    }

    /// Runs a function's body, and gives the flows that return.
    pub fn run_function(&mut self, id: FuncId, mut entry: Flow) -> Vec<Flow> {
        let function = &self.skeleton.program.functions[id];
        let depth = self.active.iter().filter(|&&active| active == id).count();
        self.too_deep |= self.active.len() > MOST_CALLS;
        if depth > self.plan.bound as usize || self.active.len() > MOST_CALLS || self.is_full() {
            self.gap(&entry.state, Term::TRUE, None);
            return Vec::new();
        }
        let layout = self.layout(id);
        let mut frame = Frame {
            function,
            layout: layout.clone(),
            registers: index_vec![None; function.regs.len()],
            waiting: function.blocks.iter().map(|_| Vec::new()).collect(),
            returns: Vec::new(),
            stack: self.thread.stack.len(),
        };
        entry.values.truncate(function.params().len());
        frame.waiting[Function::ENTRY].push(entry);
        self.active.push(id);
        self.run_regions(&mut frame, &layout.regions);
        self.active.pop();
        self.at.step = None;
        self.thread.stack.truncate(frame.stack);
        Flow::merge_all(&mut self.skeleton, frame.returns)
    }

    fn run_regions(&mut self, frame: &mut Frame<'a>, regions: &[Region]) {
        for region in regions {
            match region {
                Region::Loop { header, body, blocks } => {
                    self.run_loop(frame, *header, body, blocks)
                }
                Region::Block(block) => {
                    for Flow { state, values } in self.arrivals(frame, *block) {
                        for (&register, value) in frame.layout.carried[*block].iter().zip(values) {
                            frame.registers[register] = Some(value);
                        }
                        self.run_block(frame, *block, 0, state);
                    }
                }
            }
        }
    }

    fn arrivals(&mut self, frame: &mut Frame, block: BlockId) -> Vec<Flow> {
        Flow::merge_all(&mut self.skeleton, std::mem::take(&mut frame.waiting[block]))
    }

    fn run_loop(
        &mut self,
        frame: &mut Frame<'a>,
        header: BlockId,
        body: &[Region],
        all: &[BlockId],
    ) {
        let blocks = &frame.function.blocks;
        let mut exits: Vec<BlockId> =
            all.iter().flat_map(|&block| blocks[block].exit.edges()).map(|e| e.target).collect();
        exits.retain(|target| all.binary_search(target).is_err());
        let left = |frame: &Frame| exits.iter().map(|&b| frame.waiting[b].len()).sum::<usize>();
        let (site, mut spent) = (blocks[header].exit_site, 0);
        let mut flows = self.arrivals(frame, header);
        if self.skeleton.knowledge.cut_loops.contains(&site) {
            return flows.into_iter().for_each(|flow| self.cut_loop(frame, header, body, flow));
        }
        // An access of a round that changes nothing may be unordered with one that needs a later
        // round. So one such round is kept, which is enough for a race.
        let keeps_one = self.plan.is_rc11() && self.plan.task.settings.wants(Property::Race);
        let mut stuttered = self.t.truth(!keeps_one);
        while !flows.is_empty() {
            if spent > u64::from(self.plan.bound) * ROUND || self.is_full() || self.halted {
                self.skeleton.stale |=
                    self.plan.cuts && self.skeleton.knowledge.cut_loops.insert(site);
                self.begin(site);
                return flows.iter().for_each(|flow| self.gap(&flow.state, Term::TRUE, None));
            }
            let start = self.start_round(&mut flows);
            let size = |this: &Self| {
                this.skeleton.reads.len()
                    + this.skeleton.threads.len()
                    + this.skeleton.meanings.len()
            };
            let before = (left(frame), size(self));
            flows = self.run_round(frame, header, body, flows);
            if let Some(start) = start {
                self.drop_stuttering(&start, &mut flows, &mut stuttered);
            }
            spent += match self.plan.strict || exits.is_empty() || left(frame) > before.0 {
                true => ROUND,
                false if size(self) > before.1 => CERTAIN_ROUND,
                false => PRIVATE_ROUND,
            };
        }
    }

    /// Runs a loop's body once, and gives the flows that come back to its header.
    pub fn run_round(
        &mut self,
        frame: &mut Frame<'a>,
        header: BlockId,
        body: &[Region],
        flows: Vec<Flow>,
    ) -> Vec<Flow> {
        let lasting = std::mem::replace(&mut self.thread.lasting, self.thread.stack.len());
        frame.waiting[header] = flows;
        self.run_regions(frame, body);
        self.thread.lasting = lasting;
        self.arrivals(frame, header)
    }

    /// Marks the start of a round, and gives what `drop_stuttering` compares its end with.
    pub fn start_round(&mut self, flows: &mut [Flow]) -> Option<Flow> {
        let [Flow { state, values }] = flows else { return None };
        if self.t.value(state.unchanged).is_none_or(|unchanged| unchanged == 0) {
            state.unchanged = self.t.like(state.unchanged, self.instructions as u128 + 1);
        }
        // A round that only reads can still be the one that breaks a region's atomicity.
        let copy = || Flow { state: state.clone(), values: values.clone() };
        (!self.plan.task.settings.wants(Property::Atomicity)).then(copy)
    }

    /// Ends the paths on which a round changed nothing, as in a spin loop. Whatever follows such
    /// a round can also happen without it. A round is spared unless one has `stuttered` before.
    pub fn drop_stuttering(&mut self, start: &Flow, flows: &mut Vec<Flow>, stuttered: &mut Term) {
        let (t, before, only) = (self.t, *stuttered, flows.len() == 1);
        for Flow { state, values } in flows.iter_mut() {
            if state.matches(&start.state) && state.holds == start.state.holds {
                let mut stutters = t.eq(state.unchanged, start.state.unchanged);
                for (new, &old) in values.iter().zip(&start.values) {
                    stutters = if stutters == Term::FALSE {
                        stutters
                    } else {
                        t.and(stutters, new.same(t, old))
                    };
                }
                state.guard.require(t, t.not(t.and(stutters, before)));
                if only {
                    *stuttered = t.or(before, stutters);
                }
            }
        }
        flows.retain(|flow| !flow.state.is_dead());
    }

    fn run_block(&mut self, frame: &mut Frame<'a>, id: BlockId, from: usize, mut state: State) {
        let block = &frame.function.blocks[id];
        for (index, inst) in block.insts.iter().enumerate().skip(from) {
            if state.is_dead() || self.halted {
                return;
            }
            self.begin(inst.site);
            self.evaluate(&state, inst.site);
            let results = inst.op.results();
            let mut flows = match &inst.op {
                Op::Call { callee, args, .. } => {
                    if !matches!(callee, Operand::Func(_)) {
                        self.step(&state);
                    }
                    let value = self.value(frame, *callee);
                    let typed = |&arg| (frame.function.ty(arg), self.value(frame, arg));
                    let args: Vec<_> = args.iter().map(typed).collect();
                    let types: Vec<Ty> = results.iter().map(|&r| frame.function.regs[r]).collect();
                    self.call(state, value, &args, &types)
                }
                &Op::Join { handle, .. } => {
                    let handle = self.value(frame, handle);
                    self.join(state, handle)
                }
                op => {
                    self.operate(frame, &mut state, op);
                    self.finish(&state);
                    continue;
                }
            };
            let Some(last) = flows.pop() else { return };
            for Flow { state, values } in flows {
                results.iter().zip(values).for_each(|(&result, value)| frame.set(result, value));
                self.run_block(frame, id, index + 1, state);
            }
            results.iter().zip(last.values).for_each(|(&result, value)| frame.set(result, value));
            state = last.state;
        }
        if !state.is_dead() {
            self.begin(block.exit_site);
            frame.layout.assertions[id].iter().for_each(|&site| self.evaluate(&state, site));
            self.leave(frame, &block.exit, state);
        }
    }

    fn leave(&mut self, frame: &mut Frame, exit: &Exit, mut state: State) {
        let t = self.t;
        match exit {
            Exit::Jump(edge) => self.send(frame, edge, Some(state)),
            Exit::Branch { condition, then, otherwise } => {
                let condition = self.value(frame, *condition).bits;
                self.send(frame, then, state.when(t, condition));
                self.send(frame, otherwise, state.when(t, t.not(condition)));
            }
            Exit::Switch { value, cases, default } => {
                let value = self.value(frame, *value);
                let value = self.skeleton.numeric(value);
                for (case, edge) in cases {
                    self.send(frame, edge, state.when(t, t.is(value, *case)));
                    state.guard.require(t, t.not(t.is(value, *case)));
                }
                self.send(frame, default, state.when(t, Term::TRUE));
            }
            Exit::Return(operands) => {
                let values = operands.iter().map(|&operand| self.value(frame, operand)).collect();
                self.step(&state);
                for index in frame.stack..self.thread.stack.len() {
                    self.end_life(&mut state, self.thread.stack[index], Term::TRUE);
                }
                self.finish(&state);
                frame.returns.push(Flow { state, values });
            }
            Exit::Fail => self.may_fail(&state, Property::Assert, Term::TRUE),
            Exit::Halt => {}
            Exit::EndThread(result) => {
                let result = self.value(frame, *result);
                self.step(&state);
                self.end_thread(state, result);
            }
        }
    }

    fn send(&mut self, frame: &mut Frame, edge: &Edge, state: Option<State>) {
        let Some(state) = state else { return };
        let live = frame.layout.carried[edge.target][edge.args.len()..].iter();
        let operands = edge.args.iter().copied().chain(live.map(|&r| Operand::Reg(r)));
        let values = operands.map(|operand| self.value(frame, operand)).collect();
        frame.waiting[edge.target].push(Flow { state, values });
    }

    /// Calls each function that `callee` may name. The flows carry values of the types `results`.
    fn call(
        &mut self,
        mut state: State,
        callee: Value,
        args: &[(Ty, Value)],
        results: &[Ty],
    ) -> Vec<Flow> {
        let t = self.t;
        let foreign = t.or(callee.names(t, ObjectId::LOST), callee.names(t, ObjectId::LIBRARY));
        self.unmodelled(&mut state, foreign, "a call through a pointer of unknown origin");
        self.distrust_numbers(&state, callee, Term::TRUE);
        let functions = self.functions(callee);
        let valid = t.any(functions.iter().map(|(_, when)| *when));
        self.fails(&mut state, Property::Null, callee.is_near_null(t));
        self.fails(&mut state, Property::Bounds, t.not(valid));
        let mut flows = self.dispatch(&state, functions, args, results);
        if let Some(state) = state.when(t, t.not(valid)).filter(|_| self.plan.lenient) {
            flows.push(Flow { state, values: results.iter().map(|&ty| self.opaque(ty)).collect() });
        }
        flows
    }

    pub fn dispatch(
        &mut self,
        state: &State,
        functions: Vec<(FuncId, Term)>,
        args: &[(Ty, Value)],
        results: &[Ty],
    ) -> Vec<Flow> {
        let t = self.t;
        let at = self.at;
        let mut flows = Vec::new();
        for (id, when) in functions {
            let Some(mut state) = state.when(t, when) else { continue };
            self.at = at;
            let function = &self.skeleton.program.functions[id];
            if !function.has_body() {
                let values = self.call_library(&mut state, id, args, results);
                self.finish(&state);
                flows.extend((!state.is_dead()).then_some(Flow { state, values }));
                continue;
            }
            self.finish(&state);
            let given = args.iter().copied().map(Some).chain(std::iter::repeat(None));
            let params = function.params().iter().map(|&param| function.regs[param]);
            let values = params.zip(given).map(|(ty, arg)| self.adapt(ty, arg)).collect();
            let returned = function.blocks.iter().find_map(|block| match &block.exit {
                Exit::Return(operands) => Some(operands),
                _ => None,
            });
            for mut flow in self.enter(id, Flow { state, values }) {
                let types = returned.into_iter().flatten().map(|&operand| function.ty(operand));
                let given = types.zip(flow.values).map(Some).chain(std::iter::repeat(None));
                flow.values = results.iter().zip(given).map(|(&ty, v)| self.adapt(ty, v)).collect();
                flows.push(flow);
            }
        }
        Flow::merge_all(&mut self.skeleton, flows)
    }

    /// The functions that a pointer may name, and when it does.
    pub fn functions(&self, callee: Value) -> Vec<(FuncId, Term)> {
        let t = self.t;
        let function = |(object, when)| match self.skeleton.kind(object) {
            Kind::Function(id) => Some((id, t.and(when, t.is(callee.bits, 0)))),
            _ => None,
        };
        callee.targets(t).into_iter().filter_map(function).collect()
    }

    /// What a parameter or result of type `ty` gets, in a call that may not match its callee.
    fn adapt(&mut self, ty: Ty, given: Option<(Ty, Value)>) -> Value {
        match given {
            Some((actual, value)) if actual == ty => value,
            Some((_, value)) => self.computed_from(ty, &[value]),
            None => self.opaque(ty),
        }
    }

    /// As `opaque`, and any address in the inputs may still be in it.
    pub fn computed_from(&mut self, ty: Ty, inputs: &[Value]) -> Value {
        let (t, opaque) = (self.t, self.opaque(ty));
        let derived = Value::derived(t, opaque.bits, inputs);
        Value::ite(t, derived.is_number(t), opaque, derived)
    }

    /// A value that is not modelled.
    pub fn opaque(&mut self, ty: Ty) -> Value {
        let t = self.t;
        let bits = t.fresh(self.skeleton.program.bits(ty));
        if ty != Ty::Ptr {
            return self.number(bits);
        }
        let foreign = Value { tag: ObjectId::LIBRARY.tag(t), bits };
        Value::ite(t, t.is(bits, 0), self.skeleton.pointer(ObjectId::NUMBER, 0), foreign)
    }
}
