//! Turns the instructions of an instance into inclusions, and links its calls as they find callees.

use super::chunks::UNMOVED;
use super::graph::Node;
use super::objects::*;
use super::offsets::{Offsets, Position};
use super::solver::{Call, Frame, Len, Mode, Rule, Solver, Value};
use super::template::Template;
use super::{cloning, dispatch};
use crate::limits::SURE_CALLEES;
use crate::shape::Shape;
use heddle_ir::summary::{Carry, Extent, Returns, Summary, Use};
use heddle_ir::{
    BinOp, CastOp, Definition, Exit, FuncId, Function, Inst, Op, Operand, Reg, Site, Storage, Ty,
    UpdateOp,
};

/// The most bytes that a library function accesses through an argument, if that is known.
pub fn extent_len(shape: &Shape, site: Site, extent: Extent, args: &[Operand]) -> Len {
    let most =
        |index: u8| shape.most(*args.get(usize::from(index))?, shape.program.sites[site].block);
    let len = match extent {
        Extent::Bytes(bytes) => Some(bytes.into()),
        Extent::Words(words) => Some(u64::from(words) * shape.program.bytes(Ty::Ptr)),
        Extent::Arg(index) => most(index),
        Extent::Product(a, b) => most(a)?.checked_mul(most(b)?),
        Extent::String | Extent::Unbounded => None,
    };
    len.filter(|&len| len < 1 << 30)
}

impl Solver<'_, '_> {
    pub fn start(&mut self) {
        let root = self.instantiate(self.program.start, None, Some(self.program.start));
        self.threads.push(Thread { role: Role::Ordinary, root: Some(root), origin: None });
    }

    fn instantiate(
        &mut self,
        id: FuncId,
        caller: Option<(InstanceId, Site)>,
        realm: Option<FuncId>,
    ) -> InstanceId {
        let shape = self.shapes.of(id);
        let locals = self.templates.entry(id).or_insert_with(|| Template::new(shape)).locals;
        let first = Node::new(self.graph.nodes());
        (0..locals).for_each(|_| _ = self.graph.node());
        let results = shape.function.blocks.iter().find_map(|block| match &block.exit {
            Exit::Return(values) => Some(values.len()),
            _ => None,
        });
        let returns = (0..results.unwrap_or(0)).map(|_| self.graph.node()).collect();
        let most = match caller.map(|(caller, site)| (caller, site, self.program.op(site))) {
            Some((caller, site, Some(Op::Call { args, .. }))) => {
                args.iter().map(|&arg| self.most(caller, site, arg)).collect()
            }
            _ => Vec::new(),
        };
        self.instructions += cloning::size(shape.function);
        self.frames.push(Frame { first, returns, realm, most });
        let this = self.instances.push(Instance { function: id, caller });
        self.relate_registers(this);
        for block in &shape.function.blocks {
            block.insts.iter().for_each(|inst| self.instruction(this, inst));
            let (values, to) = match &block.exit {
                Exit::Return(values) => (&values[..], self.frames[this].returns.clone()),
                Exit::EndThread(value) => (std::slice::from_ref(value), vec![self.pools.exits]),
                _ => continue,
            };
            for (&value, to) in values.iter().zip(to) {
                let value = self.operand(this, value);
                self.flow(value, Some(to));
            }
        }
        this
    }

    fn relate_registers(&mut self, this: InstanceId) {
        let (template, first) = (self.template(this), self.frames[this].first);
        let (flows, subtracted, sums) =
            (template.flows.clone(), template.subtracted.clone(), template.sums.clone());
        for (source, by, to) in flows {
            let from = self.value(Some(this), Some((source, by)));
            self.flow(from, Some(first + to as usize));
        }
        for (ptr, dst) in self.template(this).loads.clone() {
            let ty = self.program.functions[self.instances[this].function].regs[dst];
            let ptr = self.operand(this, ptr);
            self.load(ptr, Some(self.program.bytes(ty)), self.result(this, dst));
        }
        for source in subtracted {
            let end = self.value(Some(this), Some((source, Position::ANY)));
            self.flow(end, Some(self.pools.subtracted));
        }
        for sum in sums {
            self.graph.flow(self.pools.subtracted, first + sum as usize, UNMOVED);
            self.graph.flow(self.pools.subtracted, self.pools.drawn, UNMOVED);
        }
    }

    fn template(&self, this: InstanceId) -> &Template {
        &self.templates[&self.instances[this].function]
    }

    fn operand(&mut self, this: InstanceId, operand: Operand) -> Option<Value> {
        self.value(Some(this), self.template(this).of(self.program, operand))
    }

    fn result(&self, this: InstanceId, reg: Reg) -> Option<Node> {
        self.template(this).local(reg).map(|index| self.frames[this].first + index as usize)
    }

    /// The most that a size may be, by what a clone's caller passes.
    fn most(&self, this: InstanceId, site: Site, size: Operand) -> Len {
        let shape = self.shapes.of(self.instances[this].function);
        let small = |most: &u64| *most < 1 << 30;
        shape.most(size, self.program.sites[site].block).filter(small).or_else(|| {
            let extends = |cast| matches!(cast, CastOp::ZExt | CastOp::SExt);
            let Operand::Reg(reg) = shape.definitions.before_casts(size, extends) else {
                return None;
            };
            match shape.definitions.of(reg) {
                Definition::Param(Function::ENTRY, index) => *self.frames[this].most.get(index)?,
                Definition::Inst(_, &Inst { op: Op::Binary { op: BinOp::Mul, a, b, .. }, .. }) => {
                    Some(self.most(this, site, a)? * self.most(this, site, b)?).filter(small)
                }
                _ => None,
            }
        })
    }

    fn instruction(&mut self, this: InstanceId, inst: &Inst) {
        let (program, at) = (self.program, (this, inst.site));
        let function = &program.functions[self.instances[this].function];
        let len = |operand| Some(program.bytes(function.ty(operand)));
        let call = |mode, callee, args, results| Call {
            at,
            mode,
            is_direct: matches!(callee, Operand::Func(_)),
            args,
            results,
        };
        match inst.op {
            Op::Arbitrary { dst, .. } => {
                self.flow(Some((self.pools.outside, UNMOVED)), self.result(this, dst))
            }
            Op::Alloc { dst, storage, size, .. } => {
                let kind = if storage == Storage::Heap { Kind::Heap } else { Kind::Stack };
                let start = self.object(kind(this, inst.site), self.most(this, inst.site, size)).1;
                self.flow(Some((start, UNMOVED)), self.result(this, dst));
            }
            Op::Store { ptr, value, .. } => {
                let [ptr, stored] = [ptr, value].map(|it| self.operand(this, it));
                self.store(ptr, len(value), stored);
            }
            Op::Update { dst, ptr, value, .. }
            | Op::CompareExchange { old: dst, ptr, new: value, .. } => {
                let [ptr, mut stored] = [ptr, value].map(|it| self.operand(this, it));
                let old = self.result(this, dst);
                self.load(ptr, len(value), old);
                if matches!(inst.op, Op::Update { op, .. } if op != UpdateOp::Swap) {
                    let old = self.moved_by(old.map(|old| (old, UNMOVED)), Position::ANY);
                    self.store(ptr, len(value), old);
                    stored = self.moved_by(stored, Position::ANY);
                }
                self.store(ptr, len(value), stored);
            }
            Op::Copy { to, from, len } => {
                let [to, from] = [to, from].map(|it| self.operand(this, it));
                self.copy(to, from, self.most(this, inst.site, len));
            }
            Op::Fill { to, byte, len } => {
                let [to, byte] = [to, byte].map(|it| self.operand(this, it));
                self.store(to, self.most(this, inst.site, len), byte);
            }
            Op::Call { ref results, callee, ref args } => {
                let method =
                    dispatch::method(self.shapes.of(self.instances[this].function), callee, args);
                let args = args.iter().map(|&arg| self.operand(this, arg)).collect();
                let results = results.iter().map(|&reg| self.result(this, reg)).collect();
                let target = self.operand(this, callee);
                let call = call(Mode::Call, callee, args, results);
                match method {
                    Some((first, second, receivers))
                        if let Some(first) = self.operand(this, first) =>
                    {
                        let second = second.and_then(|second| self.operand(this, second));
                        self.dispatch(call, first, second, receivers)
                    }
                    _ => self.call(target, call),
                }
            }
            Op::Spawn { function: callee, arg, .. } | Op::Interrupts { handler: callee, arg } => {
                let [target, arg] = [callee, arg].map(|it| self.operand(this, it));
                self.flow(arg, Some(self.pools.passed));
                let (mode, results) = match inst.op {
                    Op::Spawn { .. } => (Mode::Spawn, vec![Some(self.pools.thread_results)]),
                    _ => (Mode::Interrupt, Vec::new()),
                };
                self.call(target, call(mode, callee, vec![arg], results));
            }
            Op::Join { result, .. } => {
                self.flow(Some((self.pools.thread_results, UNMOVED)), self.result(this, result))
            }
            Op::ThreadSelf { dst } => {
                let handle = self.object(Kind::OwnHandle, None).1;
                self.flow(Some((handle, UNMOVED)), self.result(this, dst));
            }
            _ => {}
        }
        let addresses = match inst.op {
            Op::Copy { to, from, .. } => [Some(to), Some(from)],
            Op::Load { ptr: at, .. }
            | Op::Store { ptr: at, .. }
            | Op::Update { ptr: at, .. }
            | Op::CompareExchange { ptr: at, .. }
            | Op::Await { ptr: at, .. }
            | Op::Free { ptr: at }
            | Op::Fill { to: at, .. }
            | Op::Lock { mutex: at, .. }
            | Op::Unlock { mutex: at, .. }
            | Op::Call { callee: at, .. }
            | Op::Join { handle: at, .. } => [Some(at), None],
            Op::Spawn { handle, function, .. } => [Some(handle), Some(function)],
            _ => [None, None],
        };
        for address in addresses.into_iter().flatten() {
            let value = self.operand(this, address);
            self.dereferenced.extend(value.map(|value| value.0));
        }
        // An operand that nothing above has read may still be accessed.
        inst.op.operands().into_iter().for_each(|operand| _ = self.operand(this, operand));
    }

    /// Gives a call one more callee.
    pub fn link(&mut self, number: u32, target: ObjectId) {
        let (targets, call) = self.calls[number as usize].clone();
        let (id, summary) = match self.memory.objects[target].kind {
            Kind::Function(id) => (Some(id), self.program.functions[id].summary),
            Kind::Outside => (None, Some(&Summary::UNKNOWN)),
            _ => return,
        };
        let body = id.filter(|&id| self.program.functions[id].has_body());
        match (call.mode, body) {
            // Among many targets most are a guess, and a call that lacks arguments is undefined.
            (Mode::Call, Some(id))
                if self.graph.size(targets) > SURE_CALLEES
                    && self.program.functions[id].params().len() > call.args.len().max(1) => {}
            (Mode::Call, None) => self.library(&call, summary.unwrap_or(&Summary::UNKNOWN)),
            (Mode::Call, Some(id)) => {
                let callee = self.enter(&call, id, self.frames[call.at.0].realm);
                self.note(&call, Callee::Body(callee));
            }
            (Mode::Spawn | Mode::Interrupt, _) => self.spawn(&call, body),
            (_, None) => {}
            (mode, Some(id)) => {
                let realm = if mode == Mode::Handed { None } else { self.frames[call.at.0].realm };
                let callee = self.enter(&call, id, realm);
                self.note(&call, Callee::Callback(callee));
                if mode == Mode::Handed {
                    let thread =
                        Thread { role: Role::Callback, root: Some(callee), origin: Some(call.at) };
                    let thread =
                        *self.callbacks.entry(id).or_insert_with(|| self.threads.push(thread));
                    self.note(&call, Callee::Thread(thread));
                    self.flow(call.args[0], Some(self.pools.passed));
                }
            }
        }
    }

    fn note(&mut self, call: &Call, callee: Callee) {
        let known = self.callees.entry(call.at).or_default();
        if !known.contains(&callee) {
            known.push(callee);
        }
    }

    /// Passes the arguments to the instance that serves a call, and takes its results.
    fn enter(&mut self, call: &Call, id: FuncId, realm: Option<FuncId>) -> InstanceId {
        let is_affordable = |times: u64| self.instructions < times * self.cloning.allowance;
        let callee = if call.is_direct && self.cloning.cloned[id] && is_affordable(3) {
            self.instantiate(id, Some(call.at), realm)
        } else if call.mode == Mode::Call
            && self.cloning.wrappers[id]
            && is_affordable(3)
            && !self.is_inside(call.at.0, id)
        {
            let known = self.indirect.get(&(call.at, id)).copied();
            let clone = known.unwrap_or_else(|| self.instantiate(id, Some(call.at), realm));
            self.indirect.insert((call.at, id), clone);
            clone
        } else {
            let known = self.shared.get(&(id, realm)).copied();
            let realm = realm.filter(|_| is_affordable(2));
            known.or(self.shared.get(&(id, realm)).copied()).unwrap_or_else(|| {
                let new = self.instantiate(id, None, realm);
                self.shared.insert((id, realm), new);
                new
            })
        };
        let function = &self.program.functions[id];
        for (index, &param) in function.params().iter().enumerate() {
            let is_pointer = function.regs[param] == Ty::Ptr;
            let arg = match call.mode {
                Mode::Callback | Mode::Handed => call.args[0].filter(|_| is_pointer),
                _ if index < call.args.len() => call.args[index],
                _ => is_pointer.then_some((self.pools.outside, UNMOVED)),
            };
            self.flow(arg, self.result(callee, param));
        }
        for (from, &to) in self.frames[callee].returns.clone().into_iter().zip(&call.results) {
            self.flow(Some((from, UNMOVED)), to);
        }
        callee
    }

    /// Whether an instance is of a function, or is a clone for a call that such an instance makes.
    fn is_inside(&self, instance: InstanceId, id: FuncId) -> bool {
        let caller = |&it: &InstanceId| self.instances[it].caller.map(|call| call.0);
        std::iter::successors(Some(instance), caller).any(|it| self.instances[it].function == id)
    }

    fn spawn(&mut self, call: &Call, body: Option<FuncId>) {
        let root = body.map(|id| self.enter(call, id, Some(id)));
        if root.is_none() {
            self.hand_over(call.at, call.args[0]);
            self.give_back(call.at, Some(self.pools.thread_results));
        }
        let role = if call.mode == Mode::Spawn { Role::Ordinary } else { Role::Handler };
        let thread = self.threads.push(Thread { role, root, origin: Some(call.at) });
        self.note(call, Callee::Thread(thread));
        if let Some(&Op::Spawn { handle, .. }) = self.program.op(call.at.1) {
            let (at, value) =
                (self.operand(call.at.0, handle), self.object(Kind::Handle(thread), None).1);
            self.store(at, Some(self.program.bytes(Ty::Ptr)), Some((value, UNMOVED)));
        }
    }

    fn library(&mut self, call: &Call, summary: &'static Summary) {
        let (this, site) = call.at;
        let Some(Op::Call { args, results, .. }) = self.program.op(site) else { return };
        let shape = self.shapes.of(self.instances[this].function);
        self.note(call, Callee::Library(summary));
        for (index, (&operand, &arg)) in args.iter().zip(&call.args).enumerate() {
            let used = summary.use_of(index);
            if used != Use::Value && shape.function.ty(operand) == Ty::Ptr {
                self.dereferenced.extend(arg.map(|arg| arg.0));
            }
            match (if shape.function.ty(operand) == Ty::Ptr { used } else { Use::Value }, used) {
                (Use::Anything, _) => self.hand_over(call.at, arg),
                (Use::Value, Use::Anything) => {
                    // An address that is passed as a number is handed over too.
                    if shape.is_address(operand) {
                        self.hand_over(call.at, arg);
                    }
                }
                (Use::Value, _) if summary.carries == Carry::Out => {
                    self.flow(arg, Some(self.pools.carried))
                }
                (Use::Value, _) => {}
                (Use::Callback, _) => self.call_back(call, index),
                (Use::Read(extent) | Use::Write(extent) | Use::ReadWrite(extent), _) => {
                    let len = extent_len(shape, site, extent, args);
                    let writes = !matches!(used, Use::Read(_));
                    if summary.carries == Carry::Out && !matches!(used, Use::Write(_)) {
                        self.load(arg, len, Some(self.pools.carried));
                    } else if summary.carries == Carry::In && writes {
                        let token = self.object(Kind::Carried, None).1;
                        self.store(arg, len, Some((token, UNMOVED)));
                    }
                    if writes && summary.args.contains(&Use::Callback) {
                        // It may move what is there, as a sort does.
                        let moved = self.graph.node();
                        self.load(arg, None, Some(moved));
                        self.store(arg, None, Some((moved, UNMOVED)));
                    }
                }
            }
        }
        for (&reg, &to) in results.iter().zip(&call.results) {
            if summary.carries == Carry::In {
                let token = self.object(Kind::Carried, None).1;
                self.flow(Some((token, UNMOVED)), to);
            }
            if shape.function.regs[reg] == Ty::Ptr {
                self.returned(call, summary, to);
            } else if summary.rest == Use::Anything
                && shape.function.regs[reg] == Ty::Int(self.program.pointer_bits)
            {
                let handle = self.object(Kind::OwnHandle, None).1;
                self.flow(Some((handle, UNMOVED)), to);
            }
        }
    }

    fn returned(&mut self, call: &Call, summary: &Summary, to: Option<Node>) {
        let arg = |index: u8| call.args.get(usize::from(index)).copied().flatten();
        let value = match summary.returns {
            Returns::Any if summary.rest == Use::Anything => return self.give_back(call.at, to),
            Returns::Arg(index) => arg(index),
            Returns::Into(index) => self.moved_by(arg(index), Offsets::ONWARD.into()),
            Returns::Fresh => {
                let (object, start) = self.object(Kind::Heap(call.at.0, call.at.1), None);
                // A string or a plain buffer holds no pointer. What else is returned may.
                if !summary.args.contains(&Use::STRING) {
                    self.fill(object, self.pools.outside);
                }
                Some((start, UNMOVED))
            }
            _ => Some((self.pools.outside, UNMOVED)),
        };
        self.flow(value, to);
    }

    /// What an unknown function may return.
    fn give_back(&mut self, at: (InstanceId, Site), to: Option<Node>) {
        self.flow(Some((self.pools.lent, UNMOVED)), to);
        self.flow(self.reaches.get(&at).map(|&reach| (reach, UNMOVED)), to);
    }

    fn call_back(&mut self, call: &Call, callee: usize) {
        let given = self.graph.node();
        self.graph.flow(self.pools.outside, given, UNMOVED);
        for (_, &arg) in call.args.iter().enumerate().filter(|&(index, _)| index != callee) {
            let anywhere = self.moved_by(arg, Position::ANY);
            self.flow(anywhere, Some(given));
        }
        let (args, results) = (vec![Some((given, UNMOVED))], Vec::new());
        let back = Call { at: call.at, mode: Mode::Callback, is_direct: false, args, results };
        self.call(call.args[callee], back);
    }

    /// Adds to what an unknown function reaches, which is closed under loading, storing and calling.
    fn hand_over(&mut self, at: (InstanceId, Site), value: Option<Value>) {
        let given = self.given.get(&at).copied().unwrap_or_else(|| {
            let [reach, known, left] = [(); 3].map(|()| self.graph.node());
            self.given.insert(at, reach);
            self.reaches.insert(at, known);
            self.graph.flow(known, self.pools.handed, UNMOVED);
            for from in [reach, known, self.pools.outside, self.pools.planted] {
                self.graph.flow(from, left, UNMOVED);
            }
            self.graph.watch(reach, Rule::Reach { reach, known, left });
            let (args, results) = (vec![Some((left, UNMOVED))], vec![Some(reach)]);
            let back = Call { at, mode: Mode::Handed, is_direct: false, args, results };
            self.call(Some((known, UNMOVED)), back);
            reach
        });
        self.flow(value, Some(given));
    }
}
