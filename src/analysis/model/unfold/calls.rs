//! Unfolds calls, library summaries and thread creation.

use super::frame::Frame;
use super::value::{Value, is_tracked};
use super::{Job, Unfolder};
use crate::limits::model as limits;
use crate::model::*;
use crate::pointers::{Callee, InstanceId, Role};
use heddle_ir::{Atomicity, Exit, Operand, Predicate, Reg, Site, Ty};

/// Something that a call or a spawn may run, and what the pointer must be for that.
type Choice = (Callee, Option<Test>);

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
        let callees = self.callees(frame, callee);
        let (from, site, mut arrivals) = (self.node, self.site, Vec::new());
        if callees.is_empty() {
            // The call is undefined. Nothing is to be proved only because runs end here.
            return results.iter().for_each(|&reg| frame.regs[reg] = self.fit(None, frame.id, reg));
        }
        for &(callee, test) in &callees {
            self.site = site;
            self.choose(from, callees.len(), test);
            let given = match callee {
                Callee::Body(id) => self.invoke(id, &args),
                Callee::Library(summary) => self.library(frame, summary, results, operands),
                Callee::Callback(_) | Callee::Thread(_) => Vec::new(),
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

    fn callees(&mut self, frame: &Frame, callee: Operand) -> Vec<Choice> {
        let (a, facts) = (self.operand(frame, callee), self.facts);
        let mut callees = facts.pointers.callees(frame.id, self.site).to_vec();
        callees.retain(|callee| match *callee {
            Callee::Thread(id) => facts.pointers.threads[id].role == Role::Ordinary,
            Callee::Callback(_) => false,
            Callee::Body(_) | Callee::Library(_) => true,
        });
        let function =
            |callee| facts.entered(callee).map(|id| facts.pointers.instances[id].function);
        if let Atom::Const(pointer) = a
            && let Some((object, 0)) = address::split(pointer)
            && let ObjectKind::Function(id) = self.out.objects[object].kind
        {
            let named = &self.program.functions[id];
            callees.retain(|&callee| match callee {
                Callee::Library(summary) => {
                    !named.has_body() && named.summary.is_none_or(|it| it == summary)
                }
                _ => function(callee) == Some(id).filter(|_| named.has_body()),
            });
            return callees.into_iter().take(1).map(|callee| (callee, None)).collect();
        }
        self.emit(Action::Target(a));
        let (bits, few) =
            (self.program.pointer_bits.into(), callees.len() <= limits::TESTED_CALLEES);
        let test = |callee| {
            let b =
                Atom::Const(address::base(objects::of_function(self.program, function(callee)?)));
            few.then_some(Test { predicate: Predicate::Eq, bits, a, b })
        };
        callees.into_iter().map(|callee| (callee, test(callee))).collect()
    }

    /// Calls a function that has a body.
    pub(super) fn invoke(&mut self, id: InstanceId, args: &[(Value, Ty)]) -> Vec<(Value, Ty)> {
        if self.skip(id) {
            return Vec::new();
        }
        // Only the way into a recursion is inlined, since the ways round it can be very many.
        let recursing =
            self.plan.recursive[id] && self.inlined.iter().any(|&outer| self.plan.recursive[outer]);
        if self.plan.inlines(id) && !recursing && !self.inlined.contains(&id) {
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

    fn result_types(&self, id: InstanceId) -> Vec<Ty> {
        let function = self.facts.shape(id).function;
        let returned = function.blocks.iter().find_map(|block| match &block.exit {
            Exit::Return(values) => Some(values.iter().map(|&value| function.ty(value)).collect()),
            _ => None,
        });
        returned.unwrap_or_default()
    }

    /// The one copy of a function that a thread's calls share where they are not inlined.
    fn procedure(&mut self, thread: ThreadId, id: InstanceId) -> ProcId {
        if let Some(&proc) = self.called.get(&(thread, id)) {
            return proc;
        }
        let params = self.facts.shape(id).function.params();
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
        let callees = self.callees(frame, function);
        let (given, arg) = (self.value(frame, arg), self.operand(frame, arg));
        let (from, mut arrivals) = (self.node, Vec::new());
        for &(callee, test) in &callees {
            self.choose(from, callees.len(), test);
            let thread = match self.facts.entered(callee) {
                Some(id) if self.slice.is_some_and(|slice| !slice.has(id)) => None,
                Some(id) => Some(self.own_thread(id, given)),
                None => Some(self.foreign_thread(frame.id)),
            };
            let value =
                thread.map(|id| Value::constant(address::base(self.out.threads[id].handle)));
            let plain = (Atomicity::Plain, heddle_ir::Ordering::Relaxed);
            self.store(frame, handle, value.unwrap_or(Value::Untracked), Ty::Ptr, plain);
            self.emit(thread.map_or(Action::Expose(arg), |thread| Action::Spawn { thread, arg }));
            self.arrive(&mut arrivals, Vec::new());
        }
        self.merge(arrivals, &[]);
    }

    pub(super) fn own_thread(&mut self, id: InstanceId, arg: Value) -> ThreadId {
        let name = &self.facts.shape(id).function.name;
        let mut lineage = self.lineage[self.thread()].clone();
        let crowded = self.out.threads.len() >= limits::THREADS;
        let shares = self.plan.shares || crowded || lineage.contains(&id);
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
    fn foreign_thread(&mut self, id: InstanceId) -> ThreadId {
        if let Some(&thread) = self.foreign.get(&(id, self.site)) {
            return thread;
        }
        let thread = self.new_thread("a function with no body", Vec::new());
        self.foreign.insert((id, self.site), thread);
        self.jobs.push_back(Job::Foreign(thread, id, self.site));
        thread
    }

    /// Builds a thread that does what an unknown function may, any number of times.
    pub(super) fn foreign(&mut self, thread: ThreadId, id: InstanceId, site: Site) {
        let Thread { root, result, .. } = self.out.threads[thread];
        self.open(root);
        self.site = site;
        if let Some(head) = self.begin_loop() {
            self.fork(Some(head));
            self.anything(id);
            self.end_loop(head, &Vec::from_iter(self.node));
            self.fork(Some(head));
        }
        self.emit(Action::Assign(result, Expr::Any));
        self.emit(Action::End);
        self.close();
    }

    /// Adds a function to the thread that stands for the calls which unknown functions make.
    pub(super) fn pooled(&mut self, id: InstanceId) -> ThreadId {
        let thread =
            self.callbacks.thread.unwrap_or_else(|| self.new_thread("a callback", Vec::new()));
        (self.out.threads[thread].callbacks, self.callbacks.thread) = (true, Some(thread));
        let member = self.procedure(thread, id);
        if !self.callbacks.members.contains(&member) {
            self.callbacks.members.push(member);
        }
        thread
    }

    /// What the library may call from the current instruction.
    pub(super) fn callbacks_at(&self, caller: InstanceId) -> Vec<InstanceId> {
        let callees = self.facts.pointers.callees(caller, self.site).iter();
        callees
            .filter_map(|it| if let Callee::Callback(id) = it { Some(*id) } else { None })
            .collect()
    }
}
