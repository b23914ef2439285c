//! Unfolds calls of functions that have a summary and no body.

use super::Unfolder;
use super::frame::Frame;
use super::value::{self, Value, is_tracked};
use crate::model::*;
use crate::pointers::InstanceId;
use heddle_ir::summary::{self, Returns, Summary, Use};
use heddle_ir::{Atomicity, Operand, Predicate, Reg, Storage, Ty};

impl<'a> Unfolder<'a> {
    pub(super) fn library(
        &mut self,
        frame: &mut Frame<'a>,
        summary: &Summary,
        results: &[Reg],
        args: &[Operand],
    ) -> Vec<(Value, Ty)> {
        let pointers =
            || args.iter().enumerate().filter(|&(_, &arg)| frame.function.ty(arg) == Ty::Ptr);
        let mut touches = Vec::new();
        for (index, &arg) in pointers() {
            let (extent, writes) = match summary.use_of(index) {
                Use::Read(extent) => (extent, false),
                Use::Write(extent) | Use::ReadWrite(extent) => (extent, true),
                Use::Value | Use::Anything | Use::Callback => continue,
            };
            let extent = self.extent(frame, extent, args);
            let access = self.access(frame, arg, extent, writes, Atomicity::Plain);
            touches.push(Access { nullable: summary.may_be_null(index), ..access });
        }
        touches.iter().for_each(|access| self.emit(Action::Touch(access.clone())));
        if summary.carries == summary::Carry::Out {
            args.iter().for_each(|&arg| self.expose(frame, arg));
        }
        let callbacks = self.callbacks_at(frame.id);
        if !callbacks.is_empty() && pointers().any(|it| summary.use_of(it.0) == Use::Callback) {
            self.call_back(&callbacks, &touches);
        }
        let hands_over = |index| summary.use_of(index) == Use::Anything;
        if (0..args.len()).any(hands_over) {
            self.anything(frame.id);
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
    fn call_back(&mut self, functions: &[InstanceId], touches: &[Access]) {
        let Some(head) = self.begin_loop() else { return };
        let (site, mut latches) = (self.site, Vec::new());
        for &id in functions {
            self.fork(Some(head));
            self.invoke(id, &[]);
            self.site = site;
            touches.iter().for_each(|access| self.emit(Action::Touch(access.clone())));
            latches.extend(self.node);
        }
        self.end_loop(head, &latches);
        self.fork(Some(head));
    }

    /// What an unknown function may do with its arguments.
    pub(super) fn anything(&mut self, caller: InstanceId) {
        let reach = self.facts.pointers.reach(caller, self.site);
        // The library's memory is its own affair, and so is what it was handed by another call.
        let own =
            self.facts.pointers.objects_in(reach).filter(|&root| root > crate::pointers::LENT);
        let own: Set = own.map(|root| (root, Offsets::ANY)).collect();
        let (extent, targets) = (Extent::Object, self.targets(&own));
        let atomicity = Atomicity::Plain;
        let all = Access {
            ordering: heddle_ir::Ordering::Relaxed,
            pointer: None,
            offset: 0,
            extent,
            targets,
            writes: true,
            atomicity,
            nullable: true,
        };
        self.emit(Action::Touch(all.clone()));
        let mut handed = self.callbacks_at(caller);
        handed.retain(|&id| self.slice.is_none_or(|slice| slice.has(id)));
        let Some(thread) = handed.into_iter().map(|id| self.pooled(id)).last() else {
            return;
        };
        self.emit(Action::Spawn { thread, arg: Atom::Const(0) });
        // A call made at once differs from one in another thread in whose thread-locals it sees.
        let locals =
            self.program.globals.iter_enumerated().filter(|(_, global)| global.thread_local);
        let mut locals: Set =
            locals.map(|(id, _)| (self.facts.global_root(id), Offsets::ANY)).collect();
        locals.sort_unstable();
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
            Returns::Any if ty == Ty::Ptr && summary.rest != Use::Anything => {
                self.outside_pointer()
            }
            _ => Expr::Any,
        };
        self.assign(sort, expr)
    }
}
