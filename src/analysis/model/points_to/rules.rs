//! Turns instructions into inclusions.

use super::solver::{Event, Offsets, Rule, Slot, Solver};
use super::{ANYWHERE, FIRST_GLOBAL, HANDLE, Layout, OUTSIDE, PointsTo, Root, global_root};
use fixedbitset::FixedBitSet;
use heddle_ir::summary::{Returns, Summary, Use};
use heddle_ir::{Exit, FuncId, Inst, Op, Operand, Origin, Program, Reg, Site, Ty};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

/// A copy of up to this many bytes keeps its words apart.
const LONGEST_WORDWISE_COPY: u128 = 256;

/// A call whose callees are the functions in some slot.
struct Call<'p> {
    site: Site,
    args: Vec<Slot>,
    results: Vec<Slot>,
    /// Set for a callback: every parameter gets this in place of an argument.
    every_param: Option<Slot>,
    /// The argument types, where the callee may turn out to have no body.
    operands: Option<(FuncId, &'p [Operand])>,
}

struct Rules<'p> {
    program: &'p Program,
    solver: Solver,
    layout: Layout,
    returns: IndexVec<FuncId, Slot>,
    constants: FxHashMap<Operand, Slot>,
    calls: Vec<Call<'p>>,
    linked: FxHashSet<(u32, Root)>,
    reach: FxHashMap<Site, Slot>,
    empty: Slot,
    outside: Slot,
    handle: Slot,
    /// All that unknown functions were handed.
    handed: Slot,
    thread_results: Slot,
    /// Slots whose members another thread gets, are stored to, and are freed.
    passed: Vec<Slot>,
    written: Vec<Slot>,
    freed: Vec<Slot>,
    handlers: Vec<FuncId>,
}

pub fn solve(program: &Program, stop: &dyn Fn() -> bool) -> Option<PointsTo> {
    let mut rules = Rules::new(program);
    rules.globals();
    for (id, function) in program.functions.iter_enumerated() {
        for block in &function.blocks {
            block.insts.iter().for_each(|inst| rules.instruction(id, inst));
            rules.exit(id, &block.exit);
        }
    }
    let mut events = Vec::new();
    let mut steps = 0_u32;
    while rules.solver.step(&mut events) {
        for event in events.drain(..) {
            rules.react(event);
        }
        steps = steps.wrapping_add(1);
        if steps.is_multiple_of(4096) && stop() {
            return None;
        }
    }
    Some(rules.finish())
}

impl<'p> Rules<'p> {
    fn new(program: &'p Program) -> Self {
        let first_function = FIRST_GLOBAL + program.globals.len();
        let mut roots = first_function + program.functions.len();
        let (mut allocations, mut first_reg, mut slots) =
            (FxHashMap::default(), IndexVec::new(), 0);
        for function in &program.functions {
            first_reg.push(slots as u32);
            slots += function.regs.len();
            for inst in function.insts() {
                let allocates = match inst.op {
                    Op::Call { callee: Operand::Func(id), .. } => {
                        program.functions[id].summary.is_some_and(|s| s.returns == Returns::Fresh)
                    }
                    Op::Alloc { .. } | Op::Call { .. } => true,
                    _ => false,
                };
                if allocates {
                    allocations.insert(inst.site, Root::new(roots));
                    roots += 1;
                }
            }
        }
        let mut solver = Solver::new(roots, slots, if slots < 5_000 { 256 } else { 48 });
        let functions = program.functions.len();
        solver.constant.insert_range(first_function..first_function + functions);
        solver.constant.insert(HANDLE.index());
        let returns = (0..functions).map(|_| solver.slot()).collect();
        let [empty, outside, handle, handed, thread_results] = [(); 5].map(|()| solver.slot());
        solver.insert(outside, OUTSIDE, Offsets::ANY);
        solver.insert(handle, HANDLE, Offsets::ANY);
        solver.add(outside, Rule::Store { from: outside, by: Offsets::ANY, size: 1 });
        solver.flow(outside, handed);
        Rules {
            program,
            solver,
            layout: Layout { first_function, functions, allocations, first_reg },
            returns,
            constants: FxHashMap::default(),
            calls: Vec::new(),
            linked: FxHashSet::default(),
            reach: FxHashMap::default(),
            empty,
            outside,
            handle,
            handed,
            thread_results,
            passed: vec![thread_results, outside],
            written: Vec::new(),
            freed: Vec::new(),
            handlers: Vec::new(),
        }
    }

    fn globals(&mut self) {
        let word = self.program.bytes(Ty::Ptr);
        for (id, global) in self.program.globals.iter_enumerated() {
            let root = global_root(id);
            self.solver.constant.set(root.index(), global.constant);
            let Some(init) = &global.init else {
                let field = self.solver.field(root, Offsets::ANY, 1, true);
                self.solver.flow(self.outside, field);
                continue;
            };
            for &(offset, pointer) in &init.pointers {
                let field = self.solver.field(root, Offsets::new(offset.into(), 0), word, true);
                let from = self.operand(self.program.start, pointer);
                self.solver.flow(from, field);
            }
        }
    }

    fn operand(&mut self, function: FuncId, operand: Operand) -> Slot {
        let (root, offset) = match operand {
            Operand::Reg(reg) => return self.layout.reg(function, reg),
            Operand::Const(..) => return self.empty,
            Operand::Global(id, offset) => (global_root(id), offset),
            Operand::Func(id) => (self.layout.function(id), 0),
        };
        *self.constants.entry(operand).or_insert_with(|| {
            let slot = self.solver.slot();
            self.solver.insert(slot, root, Offsets::new(offset.into(), 0));
            slot
        })
    }

    fn flow(&mut self, function: FuncId, from: Operand, dst: Reg, by: Offsets) {
        if !matches!(from, Operand::Const(..)) {
            let from = self.operand(function, from);
            self.solver.add(from, Rule::Flow { to: self.layout.reg(function, dst), by });
        }
    }

    fn load(&mut self, function: FuncId, ptr: Operand, dst: Reg) {
        let size = self.program.bytes(self.program.functions[function].regs[dst]);
        let (ptr, to) = (self.operand(function, ptr), self.layout.reg(function, dst));
        self.solver.add(ptr, Rule::Load { to, by: Offsets::at(0), size });
    }

    fn store(&mut self, function: FuncId, ptr: Operand, from: Slot, ty: Ty) {
        let ptr = self.operand(function, ptr);
        self.written.push(ptr);
        if from != self.empty {
            self.solver
                .add(ptr, Rule::Store { from, by: Offsets::at(0), size: self.program.bytes(ty) });
        }
    }

    fn store_operand(&mut self, function: FuncId, ptr: Operand, value: Operand) {
        let from = self.operand(function, value);
        self.store(function, ptr, from, self.program.functions[function].ty(value));
    }

    fn instruction(&mut self, f: FuncId, inst: &'p Inst) {
        let same = Offsets::at(0);
        match inst.op {
            Op::Binary { dst, a, b, .. } => {
                self.flow(f, a, dst, Offsets::ANY);
                self.flow(f, b, dst, Offsets::ANY);
            }
            Op::Cast { dst, a, .. } => self.flow(f, a, dst, same),
            Op::Select { dst, then, otherwise, .. } => {
                self.flow(f, then, dst, same);
                self.flow(f, otherwise, dst, same);
            }
            Op::Offset { dst, base, index, scale, bytes, .. } => {
                let by = match index {
                    Operand::Const(ty, bits) => {
                        let unused = 128 - self.program.bits(ty);
                        let index = (bits << unused) as i128 >> unused;
                        Offsets::new(index * i128::from(scale) + i128::from(bytes), 0)
                    }
                    _ => Offsets::new(bytes.into(), scale.unsigned_abs()),
                };
                self.flow(f, base, dst, by);
                if matches!(base, Operand::Const(..)) {
                    self.flow(f, index, dst, Offsets::ANY);
                }
            }
            Op::Arbitrary { dst, origin: Origin::Opaque }
                if self.program.functions[f].regs[dst] == Ty::Ptr =>
            {
                self.solver.flow(self.outside, self.layout.reg(f, dst));
            }
            Op::Alloc { dst, .. } => {
                self.solver.insert(
                    self.layout.reg(f, dst),
                    self.layout.allocations[&inst.site],
                    same,
                );
            }
            Op::Free { ptr } => {
                let ptr = self.operand(f, ptr);
                self.freed.push(ptr);
            }
            Op::Load { dst, ptr, .. } => self.load(f, ptr, dst),
            Op::Store { ptr, value, .. } => self.store_operand(f, ptr, value),
            Op::Update { dst, op, ptr, value, .. } => {
                self.load(f, ptr, dst);
                self.store_operand(f, ptr, value);
                if op != heddle_ir::UpdateOp::Swap {
                    let moved = self.solver.slot();
                    for from in [self.layout.reg(f, dst), self.operand(f, value)] {
                        self.solver.add(from, Rule::Flow { to: moved, by: Offsets::ANY });
                    }
                    self.store(f, ptr, moved, self.program.functions[f].regs[dst]);
                }
            }
            Op::CompareExchange { old, ptr, new, .. } => {
                self.load(f, ptr, old);
                self.store_operand(f, ptr, new);
            }
            Op::Await { ptr, .. } | Op::Fill { to: ptr, .. } => {
                self.store(f, ptr, self.empty, Ty::Ptr)
            }
            Op::Copy { to, from, len } => self.copy(f, to, from, len),
            Op::Call { ref results, callee, ref args } => {
                let call = Call {
                    site: inst.site,
                    args: args.iter().map(|&arg| self.operand(f, arg)).collect(),
                    results: results.iter().map(|&reg| self.layout.reg(f, reg)).collect(),
                    every_param: None,
                    operands: Some((f, args)),
                };
                let callee = self.operand(f, callee);
                self.call(callee, call);
            }
            Op::Spawn { handle, function, arg } => {
                self.store(f, handle, self.handle, Ty::Ptr);
                let (function, arg) = (self.operand(f, function), self.operand(f, arg));
                self.passed.push(arg);
                let (site, results) = (inst.site, vec![self.thread_results]);
                self.call(
                    function,
                    Call { site, args: vec![arg], results, every_param: None, operands: None },
                );
            }
            Op::Interrupts { handler: function @ Operand::Func(id), arg } => {
                let (function, arg) = (self.operand(f, function), self.operand(f, arg));
                self.passed.push(arg);
                self.handlers.push(id);
                let (site, args, results) = (inst.site, vec![arg], Vec::new());
                self.call(
                    function,
                    Call { site, args, results, every_param: None, operands: None },
                );
            }
            Op::Join { result, .. } => {
                self.solver.flow(self.thread_results, self.layout.reg(f, result))
            }
            Op::ThreadSelf { dst } => self.solver.flow(self.handle, self.layout.reg(f, dst)),
            _ => {}
        }
    }

    fn copy(&mut self, f: FuncId, to: Operand, from: Operand, len: Operand) {
        let (to, from) = (self.operand(f, to), self.operand(f, from));
        self.written.push(to);
        let word = self.program.bytes(Ty::Ptr);
        let parts: Vec<(Offsets, u64)> = match len {
            Operand::Const(_, len) if len <= LONGEST_WORDWISE_COPY => {
                let starts = (0..len as u64).step_by(word as usize);
                starts.map(|at| (Offsets::at(at as i64), word.min(len as u64 - at))).collect()
            }
            _ => vec![(Offsets::ANY, 1)],
        };
        for (by, size) in parts {
            let between = self.solver.slot();
            self.solver.add(from, Rule::Load { to: between, by, size });
            self.solver.add(to, Rule::Store { from: between, by, size });
        }
    }

    fn exit(&mut self, f: FuncId, exit: &Exit) {
        for edge in exit.edges() {
            let params = &self.program.functions[f].blocks[edge.target].params;
            for (&arg, &param) in edge.args.iter().zip(params) {
                self.flow(f, arg, param, Offsets::at(0));
            }
        }
        let (values, to) = match exit {
            Exit::Return(values) => (&values[..], self.returns[f]),
            Exit::EndThread(value) => (std::slice::from_ref(value), self.thread_results),
            _ => return,
        };
        for &value in values {
            let from = self.operand(f, value);
            self.solver.flow(from, to);
        }
    }

    fn call(&mut self, callees: Slot, call: Call<'p>) {
        self.solver.add(callees, Rule::Watch(self.calls.len() as u32));
        self.calls.push(call);
    }

    fn react(&mut self, event: Event) {
        match event {
            Event::Watched(number, root) => {
                if self.linked.insert((number, root)) {
                    self.link(number as usize, root);
                }
            }
            Event::Exposed(root) => {
                let Some(id) = self.layout.as_function(root) else { return };
                for &param in self.program.functions[id].params() {
                    self.solver.insert(self.layout.reg(id, param), ANYWHERE, Offsets::ANY);
                }
                self.solver.add(self.returns[id], Rule::Expose);
            }
        }
    }

    fn link(&mut self, number: usize, callee: Root) {
        let call = &self.calls[number];
        let (args, results, every_param) =
            (call.args.clone(), call.results.clone(), call.every_param);
        let id = self.layout.as_function(callee);
        if every_param.is_some() && (id.is_some() || callee == ANYWHERE) && !results.is_empty() {
            // An unknown function may call it from another thread.
            self.passed.extend(every_param);
        }
        if callee == ANYWHERE {
            args.iter().chain(&every_param).for_each(|&arg| self.solver.add(arg, Rule::Expose));
            results.iter().for_each(|&result| self.solver.insert(result, ANYWHERE, Offsets::ANY));
        }
        let summary = match id {
            Some(id) => self.program.functions[id].summary,
            None if callee == ANYWHERE || callee == OUTSIDE => Some(&Summary::UNKNOWN),
            None => return,
        };
        // A thread that starts in a library function is taken to do anything.
        let is_spawn = matches!(self.program.op(self.calls[number].site), Some(Op::Spawn { .. }));
        let summary = summary.map(|summary| if is_spawn { &Summary::UNKNOWN } else { summary });
        match (id, summary) {
            (Some(id), _) if self.program.functions[id].has_body() => {
                for (index, &param) in self.program.functions[id].params().iter().enumerate() {
                    let arg = every_param.or(args.get(index).copied()).unwrap_or(self.outside);
                    self.solver.flow(arg, self.layout.reg(id, param));
                }
                results.iter().for_each(|&result| self.solver.flow(self.returns[id], result));
            }
            (_, Some(summary)) if every_param.is_none() => self.summary(number, summary),
            _ => {}
        }
    }

    fn summary(&mut self, number: usize, summary: &Summary) {
        let call = &self.calls[number];
        let (site, args, results, operands) =
            (call.site, call.args.clone(), call.results.clone(), call.operands);
        let program = self.program;
        let is_pointer = |index: usize| {
            operands.is_none_or(|(f, args)| program.functions[f].ty(args[index]) == Ty::Ptr)
        };
        for (index, &arg) in args.iter().enumerate().filter(|&(index, _)| is_pointer(index)) {
            match summary.use_of(index) {
                Use::Value | Use::Read(_) => {}
                Use::Write(_) | Use::ReadWrite(_) => {
                    self.written.push(arg);
                    self.solver
                        .add(arg, Rule::Store { from: self.outside, by: Offsets::ANY, size: 1 });
                    if summary.args.contains(&Use::Callback) {
                        // It may permute what is there, as `qsort` does.
                        let moved = self.solver.slot();
                        self.solver.add(arg, Rule::Load { to: moved, by: Offsets::ANY, size: 1 });
                        self.solver
                            .add(arg, Rule::Store { from: moved, by: Offsets::ANY, size: 1 });
                    }
                }
                Use::Anything => {
                    let reach = self.reach_of(site);
                    self.solver.add(arg, Rule::Flow { to: reach, by: Offsets::ANY });
                }
                Use::Callback => {
                    let given = self.solver.slot();
                    for &other in args.iter().filter(|&&other| other != arg).chain([&self.outside])
                    {
                        self.solver.add(other, Rule::Flow { to: given, by: Offsets::ANY });
                    }
                    let (args, results) = (Vec::new(), Vec::new());
                    self.call(
                        arg,
                        Call { site, args, results, every_param: Some(given), operands: None },
                    );
                }
            }
        }
        let returns_pointer = match program.op(site) {
            Some(Op::Call { results, .. }) => {
                let function = &program.functions[program.sites[site].function];
                results.iter().any(|&reg| function.regs[reg] == Ty::Ptr)
            }
            _ => true,
        };
        for result in results.into_iter().filter(|_| returns_pointer) {
            let arg = |index: u8| args.get(usize::from(index)).copied().unwrap_or(self.outside);
            match (summary.returns, self.layout.allocations.get(&site)) {
                (Returns::Any, _) if *summary == Summary::UNKNOWN => {
                    self.solver.flow(self.handed, result)
                }
                (Returns::Arg(index), _) => self.solver.flow(arg(index), result),
                (Returns::Into(index), _) => {
                    self.solver.add(arg(index), Rule::Flow { to: result, by: Offsets::ANY })
                }
                (Returns::Fresh, Some(&root)) => {
                    self.solver.insert(result, root, Offsets::at(0));
                    let field = self.solver.field(root, Offsets::ANY, 1, true);
                    self.solver.flow(self.outside, field);
                }
                _ => self.solver.flow(self.outside, result),
            }
        }
    }

    /// The slot for all that an unknown call reaches, closed under loading, storing and calling.
    fn reach_of(&mut self, site: Site) -> Slot {
        if let Some(&slot) = self.reach.get(&site) {
            return slot;
        }
        let [reach, left] = [(); 2].map(|()| self.solver.slot());
        self.reach.insert(site, reach);
        self.written.push(reach);
        self.solver.flow(reach, self.handed);
        self.solver.flow(reach, left);
        self.solver.flow(self.outside, left);
        let loaded = self.solver.slot();
        self.solver.add(reach, Rule::LoadInside { to: loaded });
        self.solver.add(loaded, Rule::Flow { to: reach, by: Offsets::ANY });
        self.solver.add(reach, Rule::StoreInside { from: left });
        let call = Call {
            site,
            args: Vec::new(),
            results: vec![loaded],
            every_param: Some(left),
            operands: None,
        };
        self.call(reach, call);
        reach
    }

    /// The thread-locals that a signal handler may name.
    fn interrupted(&self) -> Vec<Root> {
        let program = self.program;
        let mut callees: FxHashMap<FuncId, Vec<FuncId>> = FxHashMap::default();
        for &(number, root) in self.linked.iter().filter(|_| !self.handlers.is_empty()) {
            let caller = program.sites[self.calls[number as usize].site].function;
            let exposed = self.solver.exposed.ones().map(Root::new).filter(|_| root == ANYWHERE);
            let called = exposed.chain([root]).filter_map(|root| self.layout.as_function(root));
            callees.entry(caller).or_default().extend(called);
        }
        let (mut stack, mut seen, mut named) =
            (self.handlers.clone(), FxHashSet::default(), Vec::new());
        while let Some(id) = stack.pop() {
            if !seen.insert(id) {
                continue;
            }
            stack.extend(callees.get(&id).into_iter().flatten());
            named.extend(program.global_named(heddle_ir::names::ERRNO));
            for block in &program.functions[id].blocks {
                let operands = block.insts.iter().flat_map(|inst| inst.op.operands());
                named.extend(operands.chain(block.exit.operands()).filter_map(|it| match it {
                    Operand::Global(id, _) => Some(id),
                    _ => None,
                }));
            }
        }
        named.into_iter().filter(|&id| program.globals[id].thread_local).map(global_root).collect()
    }

    fn finish(self) -> PointsTo {
        let interrupted = self.interrupted();
        let solver = self.solver;
        let members = |slots: &[Slot]| -> Vec<Root> {
            slots.iter().flat_map(|&slot| solver.set(slot)).map(|&(root, _)| root).collect()
        };
        let expand = |roots: Vec<Root>| {
            let mut set = FixedBitSet::with_capacity(solver.roots());
            set.extend(roots.iter().map(|root| root.index()));
            if set[ANYWHERE.index()] {
                set.union_with(&solver.exposed);
            }
            set
        };
        let shared_globals =
            self.program.globals.iter_enumerated().filter(|(_, g)| !g.thread_local);
        let mut stack = members(&self.passed);
        stack.extend(shared_globals.map(|(id, _)| global_root(id)));
        let mut escaping = FixedBitSet::with_capacity(solver.roots());
        let close = |escaping: &mut FixedBitSet, mut stack: Vec<Root>| {
            while let Some(root) = stack.pop() {
                if escaping.put(root.index()) {
                    continue;
                }
                stack.extend(solver.contents(root));
                if root == ANYWHERE {
                    stack.extend(solver.exposed.ones().map(Root::new));
                }
            }
        };
        close(&mut escaping, stack);
        let mut kept = members(&self.returns.raw);
        kept.extend((0..solver.roots()).flat_map(|root| solver.contents(Root::new(root))));
        let mut kept = expand(kept);
        kept.union_with(&escaping);
        close(&mut escaping, interrupted);
        kept.union_with(&solver.exposed);
        let mut written = expand(members(&self.written));
        written.difference_with(&solver.constant);
        let freed = expand(members(&self.freed));
        PointsTo { solver, layout: self.layout, reach: self.reach, escaping, written, freed, kept }
    }
}
