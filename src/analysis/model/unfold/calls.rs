//! Unfolds calls, library summaries and thread creation.

use super::frame::Frame;
use super::value::{self, Value, is_tracked};
use super::{Job, Pool, Unfolder};
use crate::limits::model as limits;
use crate::model::*;
use heddle_ir::summary::{Returns, Summary, Use};
use heddle_ir::{Atomicity, Exit, FuncId, Operand, Predicate, Reg, Site, Storage, Ty, summary};

/// A function that an indirect call or a spawn may run, and what the pointer must be for that.
struct Callee {
    /// `None` for one that the program does not know.
    function: Option<FuncId>,
    test: Option<Test>,
}

impl<'a> Unfolder<'a> {
    pub(super) fn call(
        &mut self,
        frame: &mut Frame<'a>,
        results: &[Reg],
        callee: Operand,
        operands: &[Operand],
    ) {
        let args: Vec<_> =
            operands.iter().map(|&arg| (self.value(frame, arg), frame.function.ty(arg))).collect();
        let callees = self.callees(frame, callee, args.len());
        let (from, site, mut arrivals) = (self.node, self.site, Vec::new());
        for Callee { function, test } in &callees {
            self.site = site;
            self.choose(from, callees.len(), *test);
            let given = match *function {
                Some(id) if self.program.functions[id].has_body() => {
                    self.invoke(id, &args, callees.len() == 1)
                }
                _ => {
                    let summary = function.and_then(|id| self.program.functions[id].summary);
                    self.library(frame, summary.unwrap_or(&Summary::UNKNOWN), results, operands)
                }
            };
            let fitted = results
                .iter()
                .enumerate()
                .map(|(i, &reg)| self.fit(given.get(i).copied(), frame.id, reg));
            let values = fitted.collect();
            self.arrive(&mut arrivals, values);
        }
        let sorts: Vec<_> = results.iter().map(|&reg| self.sort_of(frame.id, reg)).collect();
        for (&reg, value) in results.iter().zip(self.merge(arrivals, &sorts)) {
            frame.regs[reg] = value;
        }
    }

    fn choose(&mut self, from: Option<NodeId>, choices: usize, test: Option<Test>) {
        if choices > 1 {
            self.fork(from);
        }
        test.into_iter().for_each(|test| self.emit(Action::Assume(test)));
    }

    fn callees(&mut self, frame: &Frame, callee: Operand, args: usize) -> Vec<Callee> {
        let a = self.operand(frame, callee);
        if let Atom::Const(pointer) = a
            && let Some((object, 0)) = address::split(pointer)
            && let ObjectKind::Function(id) = self.out.objects[object].kind
        {
            return vec![Callee { function: Some(id), test: None }];
        }
        self.emit(Action::Target(a));
        let (mut known, unknown) = self.points_to.callees(frame.id, callee);
        if unknown {
            // The set is a guess by then, and a call that lacks arguments is undefined.
            known.retain(|&id| self.program.functions[id].params().len() <= args.max(1));
        }
        let bits = self.program.pointer_bits.into();
        let test = |id| {
            let b = Atom::Const(address::base(objects::of_function(self.program, id)));
            (known.len() <= limits::TESTED_CALLEES).then_some(Test {
                predicate: Predicate::Eq,
                bits,
                a,
                b,
            })
        };
        let known = known.iter().map(|&id| Callee { function: Some(id), test: test(id) });
        known.chain(unknown.then_some(Callee { function: None, test: None })).collect()
    }

    /// Calls a function that has a body.
    fn invoke(&mut self, id: FuncId, args: &[(Value, Ty)], direct: bool) -> Vec<(Value, Ty)> {
        // Only the way into a recursion is inlined, since the ways round it can be very many.
        let recursing =
            self.plan.recursive[id] && self.inlined.iter().any(|&outer| self.plan.recursive[outer]);
        if self.plan.inlines(id, direct)
            && !recursing
            && !self.inlined.contains(&id)
            && self.emitted < limits::STATEMENTS
        {
            return self.inline(id, args);
        }
        let proc = self.procedure(self.thread(), id);
        for (index, input) in self.out.procs[proc].inputs.clone().into_iter().enumerate() {
            self.emit(Action::Assign(input, self.fitted(args.get(index).copied(), input)));
        }
        self.emit(Action::Call(proc));
        let outputs = self.out.procs[proc].outputs.clone().into_iter().zip(self.result_types(id));
        let copy = |(output, ty)| {
            let expr = if is_tracked(ty) { Expr::Copy(Atom::Var(output)) } else { Expr::Any };
            (self.assign(self.sort(ty, true), expr), ty)
        };
        outputs.map(copy).collect()
    }

    fn result_types(&self, id: FuncId) -> Vec<Ty> {
        let function = &self.program.functions[id];
        let returned = function.blocks.iter().find_map(|block| match &block.exit {
            Exit::Return(values) => Some(values.iter().map(|&value| function.ty(value)).collect()),
            _ => None,
        });
        returned.unwrap_or_default()
    }

    /// The one copy of a function that a thread's calls share where they are not inlined.
    fn procedure(&mut self, thread: ThreadId, id: FuncId) -> ProcId {
        if let Some(&proc) = self.called.get(&(thread, id)) {
            return proc;
        }
        let params = self.program.functions[id].params();
        let inputs = params.iter().map(|&param| self.new_var(self.sort_of(id, param))).collect();
        let outputs =
            self.result_types(id).into_iter().map(|ty| self.new_var(self.sort(ty, true))).collect();
        let proc = self.new_proc(thread, inputs, outputs, self.plan.recursive[id]);
        self.called.insert((thread, id), proc);
        self.jobs.push_back(Job::Called(proc, id));
        proc
    }

    pub(super) fn spawn(
        &mut self,
        frame: &mut Frame<'a>,
        handle: Operand,
        function: Operand,
        arg: Operand,
    ) {
        let callees = self.callees(frame, function, 1);
        let (given, arg) = (self.value(frame, arg), self.operand(frame, arg));
        let (from, mut arrivals) = (self.node, Vec::new());
        for Callee { function, test } in &callees {
            self.choose(from, callees.len(), *test);
            let thread = match function.filter(|&id| self.program.functions[id].has_body()) {
                Some(id) => self.thread_for(id, given, callees.len() == 1),
                None => self.foreign_thread(),
            };
            let value = Value::constant(address::base(self.out.threads[thread].handle));
            self.store(frame, handle, value, Ty::Ptr, Atomicity::Plain);
            self.emit(Action::Spawn { thread, arg });
            self.arrive(&mut arrivals, Vec::new());
        }
        self.merge(arrivals, &[]);
    }

    fn thread_for(&mut self, id: FuncId, arg: Value, direct: bool) -> ThreadId {
        let full = !direct || self.by_function.len() >= limits::START_FUNCTIONS;
        if self.plan.large && full && !self.by_function.contains_key(&id) {
            return self.pooled(false, id);
        }
        self.own_thread(id, arg)
    }

    /// A thread that runs no other start function.
    pub(super) fn own_thread(&mut self, id: FuncId, arg: Value) -> ThreadId {
        let name = &self.program.functions[id].name;
        let mut lineage = self.lineage[self.thread()].clone();
        let crowded =
            self.out.threads.len() >= limits::THREADS || self.emitted >= limits::STATEMENTS;
        let shares = self.plan.large || crowded || lineage.contains(&id);
        if let (true, Some(&thread)) = (shares, self.by_function.get(&id)) {
            return thread;
        }
        lineage.push(id);
        let thread = self.new_thread(name, lineage);
        if shares {
            self.by_function.insert(id, thread);
        }
        let known = Some(arg).filter(|arg| !shares && arg.as_constant().is_some());
        self.jobs.push_back(Job::Root(thread, id, known));
        thread
    }

    /// The thread for all functions with no body that the current spawn may start.
    fn foreign_thread(&mut self) -> ThreadId {
        if let Some(&thread) = self.foreign.get(&self.site) {
            return thread;
        }
        let thread = self.new_thread("a function with no body", Vec::new());
        self.foreign.insert(self.site, thread);
        self.jobs.push_back(Job::Foreign(thread, self.site));
        thread
    }

    /// Builds a thread that does what an unknown function may, any number of times.
    pub(super) fn foreign(&mut self, thread: ThreadId, site: Site) {
        let Thread { root, result, .. } = self.out.threads[thread];
        self.open(root);
        self.site = site;
        if let Some(head) = self.begin_loop() {
            self.fork(Some(head));
            self.anything();
            self.end_loop(head, &Vec::from_iter(self.node));
            self.fork(Some(head));
        }
        self.emit(Action::Assign(result, Expr::Any));
        self.emit(Action::End);
        self.close();
    }

    fn pool(&mut self, callbacks: bool) -> &mut Pool {
        if callbacks { &mut self.callbacks } else { &mut self.overflow }
    }

    fn pooled(&mut self, callbacks: bool, id: FuncId) -> ThreadId {
        let thread = self.pool(callbacks).thread.unwrap_or_else(|| {
            let thread =
                self.new_thread(if callbacks { "a callback" } else { "a thread" }, Vec::new());
            self.out.threads[thread].callbacks = callbacks;
            thread
        });
        let member = self.procedure(thread, id);
        let pool = self.pool(callbacks);
        pool.thread = Some(thread);
        if !pool.members.contains(&member) {
            pool.members.push(member);
        }
        thread
    }

    fn library(
        &mut self,
        frame: &mut Frame<'a>,
        summary: &Summary,
        results: &[Reg],
        args: &[Operand],
    ) -> Vec<(Value, Ty)> {
        let pointers =
            || args.iter().enumerate().filter(|&(_, &arg)| frame.function.ty(arg) == Ty::Ptr);
        let mut touches = Vec::new();
        let mut callbacks = Vec::new();
        for (index, &arg) in pointers() {
            let (extent, writes) = match summary.use_of(index) {
                Use::Read(extent) => (extent, false),
                Use::Write(extent) | Use::ReadWrite(extent) => (extent, true),
                Use::Callback => {
                    callbacks.extend(self.points_to.callees(frame.id, arg).0);
                    continue;
                }
                Use::Value | Use::Anything => continue,
            };
            let extent = self.extent(frame, extent, args);
            let access = self.access(frame, arg, extent, writes, Atomicity::Plain);
            touches.push(Access { nullable: summary.may_be_null(index), ..access });
        }
        touches.iter().for_each(|access| self.emit(Action::Touch(access.clone())));
        if summary.carries == summary::Carry::Out {
            args.iter().for_each(|&arg| self.expose(frame, arg));
        }
        callbacks.retain(|&id| self.program.functions[id].has_body());
        if !callbacks.is_empty() {
            self.call_back(&callbacks, &touches);
        }
        let hands_over = |(index, &arg): (usize, &Operand)| {
            let points = matches!(arg, Operand::Reg(reg) if !self.points_to.of_reg(frame.id, reg).is_empty());
            summary.use_of(index) == Use::Anything && (points || frame.function.ty(arg) == Ty::Ptr)
        };
        if args.iter().enumerate().any(hands_over) {
            self.anything();
        }
        if let Some(errno) = self.errno.filter(|_| summary.sets_errno) {
            self.forget_global(frame, errno);
        }
        let result =
            |&reg: &Reg| (self.returned(frame, summary, reg, args), frame.function.regs[reg]);
        results.iter().map(result).collect()
    }

    fn forget_global(&mut self, frame: &Frame, id: heddle_ir::GlobalId) {
        let extent = Extent::Exactly(Atom::Const(self.program.globals[id].size.into()));
        let access = self.access(frame, Operand::Global(id, 0), extent, true, Atomicity::Internal);
        self.emit(Action::Touch(access));
    }

    fn extent(&mut self, frame: &Frame, extent: summary::Extent, args: &[Operand]) -> Extent {
        let word = self.sort(Ty::Int(self.program.pointer_bits), false);
        let mut arg = |index: u8| {
            let &arg =
                args.get(usize::from(index)).filter(|&&arg| is_tracked(frame.function.ty(arg)))?;
            let from = IntType { bits: self.program.bits(frame.function.ty(arg)), signed: false };
            Some(match self.operand(frame, arg) {
                a @ Atom::Var(_) if from.bits != word.ty.bits => {
                    self.assign(word, Expr::Resize { a, from })
                }
                a => Value::Atom(a),
            })
        };
        let length = match extent {
            summary::Extent::Bytes(bytes) => Some(Value::constant(bytes.into())),
            summary::Extent::Words(words) => {
                Some(Value::constant(i128::from(words * word.ty.bits / 8)))
            }
            summary::Extent::Arg(index) => arg(index),
            summary::Extent::Product(a, b) => {
                let factors =
                    arg(a).and_then(Value::as_constant).zip(arg(b).and_then(Value::as_constant));
                factors
                    .and_then(|(a, b)| a.checked_mul(b))
                    .filter(|&n| n <= word.ty.max())
                    .map(Value::constant)
            }
            summary::Extent::String => return Extent::String,
            summary::Extent::Unbounded => None,
        };
        length.map_or(Extent::Unbounded, |length| Extent::AtMost(self.atom(length, Ty::Ptr)))
    }

    /// Any number of calls of `functions`, between which the library goes on with its accesses.
    fn call_back(&mut self, functions: &[FuncId], touches: &[Access]) {
        let Some(head) = self.begin_loop() else { return };
        let (site, mut latches) = (self.site, Vec::new());
        for &id in functions {
            self.fork(Some(head));
            self.invoke(id, &[], functions.len() == 1);
            self.site = site;
            touches.iter().for_each(|access| self.emit(Action::Touch(access.clone())));
            latches.extend(self.node);
        }
        self.end_loop(head, &latches);
        self.fork(Some(head));
    }

    /// What an unknown function may do with its arguments.
    fn anything(&mut self) {
        let reach = self.points_to.reach(self.site);
        let (extent, targets) = (Extent::Object, self.targets(reach));
        let atomicity = Atomicity::Plain;
        let all = Access {
            pointer: None,
            offset: 0,
            extent,
            targets,
            writes: true,
            atomicity,
            nullable: true,
        };
        self.emit(Action::Touch(all.clone()));
        let mut handed = self.points_to.functions(reach).0;
        handed.retain(|&id| self.program.functions[id].has_body());
        let Some(thread) = handed.into_iter().map(|id| self.pooled(true, id)).last() else {
            return;
        };
        self.emit(Action::Spawn { thread, arg: Atom::Const(0) });
        // A call made at once differs from one in another thread in whose thread-locals it sees.
        let locals =
            self.program.globals.iter_enumerated().filter(|(_, global)| global.thread_local);
        let locals: Vec<_> =
            locals.map(|(id, _)| (points_to::global_root(id), Offsets::ANY)).collect();
        if !locals.is_empty() {
            let targets = self.targets(&locals);
            self.emit(Action::Touch(Access { targets, atomicity: Atomicity::Internal, ..all }));
        }
    }

    fn returned(
        &mut self,
        frame: &mut Frame<'a>,
        summary: &Summary,
        reg: Reg,
        args: &[Operand],
    ) -> Value {
        let (ty, sort) = (frame.function.regs[reg], self.sort_of(frame.id, reg));
        let arg = |index: u8| {
            args.get(usize::from(index)).copied().filter(|&arg| frame.function.ty(arg) == ty)
        };
        let null = Value::constant(0);
        let expr = match summary.returns {
            _ if !is_tracked(ty) => return Value::Untracked,
            Returns::Range(low, high) => Expr::OneOf(Values::range(low.into(), high.into())),
            Returns::Arg(index) if let Some(arg) = arg(index) => return self.value(frame, arg),
            Returns::UpToArg(index) if let Some(limit) = arg(index) => {
                let (count, b) = (self.assign(sort, Expr::Any), self.operand(frame, limit));
                let a = self.atom(count, ty);
                self.emit(Action::Assume(Test {
                    predicate: Predicate::ULe,
                    bits: sort.ty.bits,
                    a,
                    b,
                }));
                return self.either(
                    count,
                    Value::constant(value::unsigned(-1, sort.ty.bits)),
                    sort,
                );
            }
            Returns::Into(index) if let Some(base) = arg(index) => {
                let onward = Values::range(0, sort.ty.max() / 4);
                let index = self.assign(Sort { symbolic: false, ..sort }, Expr::OneOf(onward));
                let (base, index) = (self.operand(frame, base), self.atom(index, ty));
                let inside = self.assign(sort, Expr::Offset { base, index, scale: 1, bytes: 0 });
                return self.either(inside, null, sort);
            }
            Returns::Fresh if ty == Ty::Ptr => {
                let fresh = self.allocate(frame, reg, Storage::Heap, None, false, None);
                return self.either(fresh, null, sort);
            }
            _ if summary.carries == summary::Carry::In => Expr::Any,
            Returns::Any if ty == Ty::Ptr && *summary != Summary::UNKNOWN => self.outside_pointer(),
            _ => Expr::Any,
        };
        self.assign(sort, expr)
    }
}
