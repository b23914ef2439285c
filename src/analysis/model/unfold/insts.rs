//! Unfolds instructions other than calls.

use super::frame::Frame;
use super::value::{self, Value, is_tracked};
use super::{Unfolder, expression};
use crate::model::*;
use crate::pointers::Kind;
use heddle_ir::*;

const ZERO: Atom = Atom::Const(0);

type Manner = (Atomicity, Ordering);

impl<'a> Unfolder<'a> {
    pub(super) fn instruction(&mut self, frame: &mut Frame<'a>, op: &'a Op) {
        match *op {
            Op::Binary { dst, .. }
            | Op::Compare { dst, .. }
            | Op::Cast { dst, .. }
            | Op::Float { dst, .. }
            | Op::Select { dst, .. }
            | Op::Offset { dst, .. }
            | Op::InObject { dst, .. }
            | Op::Arbitrary { dst, .. }
            | Op::ThreadSelf { dst } => frame.regs[dst] = self.compute(frame, dst, op),
            Op::Alloc { dst, storage, size, zeroed, variable } => {
                let size = self.operand(frame, size);
                frame.regs[dst] = self.allocate(frame, dst, storage, Some(size), zeroed, variable);
            }
            Op::SizeOf { dst, .. } => {
                self.emit(Action::Alarm(Property::Bounds));
                frame.regs[dst] = self.assign(self.sort_of(frame.id, dst), Expr::Any);
            }
            Op::Free { ptr } => {
                let access = self.access(frame, ptr, Extent::Object, true, Atomicity::Plain);
                self.emit(Action::Free(Access { nullable: true, ..access }));
            }
            Op::Load { dst, ptr, atomicity, ordering } => {
                frame.regs[dst] = self.load(frame, dst, ptr, (atomicity, ordering))
            }
            Op::Store { ptr, value, atomicity, ordering } => {
                let stored = self.value(frame, value);
                self.store(frame, ptr, stored, frame.function.ty(value), (atomicity, ordering));
            }
            Op::Update { .. } | Op::CompareExchange { .. } | Op::Await { .. } => {
                self.emit(Action::StepBegin);
                self.read_modify_write(frame, op);
                self.emit(Action::StepEnd);
            }
            Op::Copy { to, from, len } => {
                let extent = Extent::Exactly(self.operand(frame, len));
                let from = Box::new(self.access(frame, from, extent, false, Atomicity::Plain));
                let to = self.access(frame, to, extent, true, Atomicity::Plain);
                self.emit(Action::Copy { to, from });
            }
            Op::Fill { to, byte, len } => {
                let (extent, byte) =
                    (Extent::Exactly(self.operand(frame, len)), self.operand(frame, byte));
                let to = self.access(frame, to, extent, true, Atomicity::Plain);
                self.emit(Action::Fill(to, byte));
            }
            Op::Call { ref results, callee, ref args } => self.call(frame, results, callee, args),
            Op::Assume { condition } => match self.value(frame, condition) {
                Value::Atom(Atom::Const(0)) => self.node = None,
                Value::Atom(Atom::Const(_)) => {}
                condition => {
                    let test = self.test(condition);
                    self.emit(Action::Assume(test));
                }
            },
            Op::Lock { status, mutex, size, mode, kind, blocking } => {
                let pointer = self.facts.pointers.of(frame.id, mutex);
                let mutex = self.mutex(frame, mutex, size);
                frame.regs[status] = if self.slice.is_none_or(|slice| slice.trusts(pointer)) {
                    self.lock(frame, mutex, mode, kind, blocking)
                } else {
                    self.emit(Action::Touch(mutex));
                    self.fit(None, frame.id, status)
                };
            }
            Op::Unlock { status: dst, mutex, size } => {
                let (status, mutex) =
                    (self.new_var(self.sort(Ty::Int(32), false)), self.mutex(frame, mutex, size));
                self.emit(Action::Unlock { status, mutex });
                frame.regs[dst] = Value::Atom(Atom::Var(status));
            }
            Op::Spawn { handle, function, arg } => self.spawn(frame, handle, function, arg),
            Op::Join { result: dst, handle } => {
                let (result, handle) =
                    (self.new_var(self.sort(Ty::Ptr, true)), self.operand(frame, handle));
                self.emit(Action::Join { result, handle });
                frame.regs[dst] = Value::Atom(Atom::Var(result));
            }
            Op::AtomicBegin => self.emit(Action::AtomicBegin),
            Op::AtomicEnd => self.emit(Action::AtomicEnd),
            Op::RegionBegin => self.emit(Action::Alarm(Property::Atomicity)),
            Op::Fence { ordering } => self.emit(Action::Fence(ordering)),
            Op::RegionEnd
            | Op::Enlist { .. }
            | Op::Sleep { .. }
            | Op::Notify { .. }
            | Op::Usage { .. } => {}
            Op::EndScope { ptr } => self.end_scope(frame, ptr),
            Op::Interrupts { arg, .. } => self.install_handler(frame, arg),
            Op::Unsupported { ref results, ref reason } => {
                self.emit(Action::Unsupported(reason.clone()));
                results.iter().for_each(|&reg| frame.regs[reg] = self.fit(None, frame.id, reg));
            }
        }
    }

    /// The value of an instruction that touches no memory.
    fn compute(&mut self, frame: &Frame, dst: Reg, op: &Op) -> Value {
        let ty = frame.function.regs[dst];
        let tracked = |operand: &Operand| is_tracked(frame.function.ty(*operand));
        if let Op::Binary { .. } = op
            && !is_tracked(ty)
        {
            self.emit(Action::Alarm(Property::Overflow));
            self.emit(Action::Alarm(Property::Division));
        }
        if !is_tracked(ty) || !op.operands().iter().all(tracked) {
            op.operands().into_iter().for_each(|operand| self.expose(frame, operand));
            return self.fit(None, frame.id, dst);
        }
        let values: Vec<Value> = op.operands().into_iter().map(|a| self.value(frame, a)).collect();
        let program = self.program;
        let bits = |operand| program.bits(frame.function.ty(operand));
        let folded = match *op {
            Op::Binary { op, overflow, a, .. } => {
                value::binary(op, overflow, bits(a), values[0], values[1])
            }
            Op::Compare { predicate, a, .. } if !self.may_coincide(values[0], values[1]) => {
                value::compare(predicate, bits(a), values[0], values[1])
            }
            Op::Cast { op, a, .. } => value::cast(op, bits(a), program.bits(ty), values[0]),
            Op::Select { .. } => {
                values[0].as_constant().map(|bit| values[if bit == 0 { 2 } else { 1 }])
            }
            Op::Offset { base, scale, bytes, .. } => {
                value::offset(bits(base), values[0], values[1], scale, bytes)
            }
            Op::InObject { ptr, .. } if !self.may_hold_address(frame.id, ptr) => {
                Some(Value::Atom(ZERO))
            }
            Op::InObject { .. } => {
                values[0].as_constant().map(|at| Value::constant(address::is_symbolic(at).into()))
            }
            Op::ThreadSelf { .. } if !self.in_handler() => {
                Some(Value::constant(address::base(self.out.threads[self.thread()].handle)))
            }
            _ => None,
        };
        if let Some(value) = folded {
            return value;
        }
        let expr = match *op {
            Op::Binary { op, overflow, a, b, .. } => {
                Expr::Binary { op, overflow, a: self.operand(frame, a), b: self.operand(frame, b) }
            }
            Op::Compare { predicate, a, b, .. } => {
                let (bits, a, b) = (bits(a), self.operand(frame, a), self.operand(frame, b));
                return Value::Test(Test { predicate, bits, a, b });
            }
            Op::Cast { op, a, .. } => {
                let from = IntType { bits: bits(a), signed: op == CastOp::SExt };
                Expr::Resize { a: self.operand(frame, a), from }
            }
            Op::Select { then, otherwise, .. } => Expr::Select {
                test: self.test(values[0]),
                then: self.operand(frame, then),
                otherwise: self.operand(frame, otherwise),
            },
            Op::Offset { base, index, scale, bytes, .. } => {
                let (base, moved) = match values[0] {
                    Value::Moved(var, by) if bytes.checked_add(by).is_some() => {
                        (Atom::Var(var), by)
                    }
                    _ => (self.operand(frame, base), 0),
                };
                Expr::Offset {
                    base,
                    index: self.operand(frame, index),
                    scale,
                    bytes: bytes + moved,
                }
            }
            Op::InObject { ptr, .. } => Expr::InObject(self.operand(frame, ptr)),
            Op::Arbitrary { origin: Origin::Opaque, .. } if ty == Ty::Ptr => self.outside_pointer(),
            Op::Arbitrary { .. } => Expr::OneOf(self.sort(ty, false).ty.values()),
            _ => Expr::Any,
        };
        self.assign(self.sort_of(frame.id, dst), expr)
    }

    pub(super) fn expose(&mut self, frame: &Frame, operand: Operand) {
        if is_tracked(frame.function.ty(operand)) && self.may_hold_address(frame.id, operand) {
            let atom = self.operand(frame, operand);
            self.emit(Action::Expose(atom));
        }
    }

    /// Whether two constants are different addresses that may be one number, since an object may
    /// lie where a dead one did.
    fn may_coincide(&self, a: Value, b: Value) -> bool {
        let object = |value: Value| Some(address::split(value.as_constant()?)?.0);
        let is_mortal = |id: ObjectId| {
            let object = &self.out.objects[id];
            object.owner.is_some() || matches!(object.kind, ObjectKind::Handle(_))
        };
        object(a).zip(object(b)).is_some_and(|(a, b)| a != b && is_mortal(a) && is_mortal(b))
    }

    /// Null, or a pointer to the library's own memory.
    pub(super) fn outside_pointer(&self) -> Expr {
        let outside =
            address::windows(objects::OUTSIDE, objects::OUTSIDE, self.program.pointer_bits);
        Expr::OneOf(outside.join(&Values::constant(0)))
    }

    pub(super) fn allocate(
        &mut self,
        frame: &Frame,
        dst: Reg,
        storage: Storage,
        size: Option<Atom>,
        zeroed: bool,
        variable: Option<VariableId>,
    ) -> Value {
        let called = self.out.threads[self.thread()].root != self.proc;
        let repeats = called || self.loops > 0;
        let (kind, overlaps) = match storage {
            Storage::Heap => (ObjectKind::Heap(self.site), repeats),
            Storage::Stack => (
                ObjectKind::Stack(self.site),
                self.out.procs[self.proc].recursive
                    || (self.loops > frame.loops && self.may_pile_up(frame, dst)),
            ),
        };
        let known =
            if let Some(Atom::Const(size)) = size { u64::try_from(size).ok() } else { None };
        let root = if storage == Storage::Heap { Kind::Heap } else { Kind::Stack };
        let root = self.facts.pointers.object(root(frame.id, self.site));
        let object = Object::new(kind, root.unwrap_or(self.facts.void_root()));
        let owner = Some(self.thread());
        let object = Object { size: known, variable, owner, zeroed, repeats, overlaps, ..object };
        let object = self.out.objects.push(object);
        if storage == Storage::Stack {
            self.locals.push(object);
        }
        self.emit(Action::Alloc { object, size, zeroed });
        Value::constant(address::base(object))
    }

    pub(super) fn access(
        &mut self,
        frame: &Frame,
        ptr: Operand,
        extent: Extent,
        writes: bool,
        atomicity: Atomicity,
    ) -> Access {
        let (pointer, offset) = match self.value(frame, ptr) {
            Value::Moved(var, offset) => (Atom::Var(var), offset),
            value => (self.atom(value, Ty::Ptr), 0),
        };
        let targets = match (ptr, pointer) {
            (_, Atom::Const(address)) if address::is_symbolic(address) => self.targets(&[]),
            (Operand::Global(id, at), _) => {
                self.targets(&[(self.facts.global_root(id), Offsets::new(at.into(), 0))])
            }
            _ => self.targets_of(self.facts.pointers.of(frame.id, ptr)),
        };
        Access {
            pointer: Some(pointer),
            offset,
            extent,
            targets,
            writes,
            atomicity,
            ordering: Ordering::Relaxed,
            nullable: false,
        }
    }

    /// Whether an access may go to memory whose loads are to give any value.
    fn is_unordered(&self, access: &Access) -> bool {
        let is_listed = |root: Root| self.unordered.contains(root.index());
        match access.constant_address().and_then(address::split) {
            _ if self.unordered.is_empty() => false,
            Some((object, _)) => is_listed(self.out.objects[object].root),
            None => self.out.targets[access.targets].iter().any(|it| is_listed(it.0)),
        }
    }

    fn sized(&self, ty: Ty) -> Extent {
        Extent::Exactly(Atom::Const(self.program.bytes(ty).into()))
    }

    /// What a load gives from a global that nothing ever writes.
    pub(super) fn constant_load(&self, pointer: Value, ty: Ty) -> Option<Value> {
        let (object, offset) = address::split(pointer.as_constant()?)?;
        let object = &self.out.objects[object];
        let value =
            object.initial(self.program, u64::try_from(offset).ok()?, self.program.bytes(ty))?;
        let whole = self.program.bits(ty).is_multiple_of(8) && is_tracked(ty);
        (object.fixed && whole).then_some(Value::constant(value))
    }

    fn load(
        &mut self,
        frame: &Frame,
        dst: Reg,
        ptr: Operand,
        (atomicity, ordering): Manner,
    ) -> Value {
        let ty = frame.function.regs[dst];
        let pointer = self.value(frame, ptr);
        if let Some(value) = self.constant_load(pointer, ty) {
            self.out.folded_loads.insert(self.site);
            return value;
        }
        let access =
            Access { ordering, ..self.access(frame, ptr, self.sized(ty), false, atomicity) };
        if !is_tracked(ty) || self.is_unordered(&access) {
            self.emit(Action::Touch(access));
            return self.fit(None, frame.id, dst);
        }
        let var = self.new_var(self.sort_of(frame.id, dst));
        self.emit(Action::Load(var, access));
        Value::Atom(Atom::Var(var))
    }

    pub(super) fn store(
        &mut self,
        frame: &Frame,
        ptr: Operand,
        value: Value,
        ty: Ty,
        (atomicity, ordering): Manner,
    ) {
        let access =
            Access { ordering, ..self.access(frame, ptr, self.sized(ty), true, atomicity) };
        let action = if is_tracked(ty) {
            Action::Store(access, self.atom(value, ty))
        } else {
            Action::Touch(access)
        };
        self.emit(action);
    }

    fn read_modify_write(&mut self, frame: &mut Frame, op: &Op) {
        match *op {
            Op::Update { dst, op, ptr, value, atomicity, ordering } => {
                frame.regs[dst] = self.load(frame, dst, ptr, (atomicity, ordering));
                let ty = frame.function.regs[dst];
                let (a, b) = (self.operand(frame, Operand::Reg(dst)), self.operand(frame, value));
                let bits = self.program.bits(ty);
                let keep = |test| Expr::Select { test, then: a, otherwise: b };
                let expr = match op {
                    _ if !is_tracked(ty) => Expr::Any,
                    UpdateOp::Swap => Expr::Copy(b),
                    UpdateOp::Binary(op) => Expr::Binary { op, overflow: Overflow::Wraps, a, b },
                    UpdateOp::Nand => Expr::Any,
                    UpdateOp::KeepIfLess(predicate) => keep(Test { predicate, bits, a, b }),
                    UpdateOp::KeepIfGreater(predicate) => {
                        keep(Test { predicate, bits, a: b, b: a })
                    }
                };
                let new = self.assign(self.sort(ty, true), expr);
                self.store(frame, ptr, new, ty, (atomicity, ordering));
            }
            Op::CompareExchange { old, swapped, ptr, expected, new, weak, ordering, failure } => {
                let either = match failure {
                    _ if failure == ordering => failure,
                    _ if failure.acquires() && ordering.acquires() => Ordering::Acquire,
                    _ => Ordering::Relaxed,
                };
                frame.regs[old] = self.load(frame, old, ptr, (Atomicity::Atomic, either));
                let ty = frame.function.regs[old];
                let (a, b) =
                    (self.operand(frame, Operand::Reg(old)), self.operand(frame, expected));
                let equal = Test { predicate: Predicate::Eq, bits: self.program.bits(ty), a, b };
                let (from, mut arrivals) = (self.node, Vec::new());
                for succeeds in [true, false] {
                    self.fork(from);
                    if is_tracked(ty) && (succeeds || !weak) {
                        self.emit(Action::Assume(if succeeds { equal } else { equal.negated() }));
                    }
                    if succeeds {
                        let new = self.value(frame, new);
                        self.store(frame, ptr, new, ty, (Atomicity::Atomic, ordering));
                    }
                    self.arrive(&mut arrivals, vec![Value::constant(succeeds.into())]);
                }
                frame.regs[swapped] = self.merge(arrivals, &[self.sort(Ty::Int(1), false)])[0];
            }
            Op::Await { ptr, predicate, value, add, .. } => {
                let ty = frame.function.ty(value);
                let (bits, sort) = (self.program.bits(ty), self.sort(ty, true));
                let (old, b) = (self.new_var(sort), self.operand(frame, value));
                let access = self.access(frame, ptr, self.sized(ty), false, Atomicity::Internal);
                let access = Access { ordering: Ordering::Acquire, ..access };
                if self.is_unordered(&access) {
                    self.emit(Action::Touch(access));
                    self.emit(Action::Assign(old, Expr::Any));
                } else {
                    self.emit(Action::Load(old, access));
                }
                let a = Atom::Var(old);
                self.emit(Action::Assume(Test { predicate, bits, a, b }));
                if add != 0 {
                    let b = Atom::Const(value::unsigned(add.into(), bits));
                    let new = self.assign(
                        sort,
                        Expr::Binary { op: BinOp::Add, overflow: Overflow::Wraps, a, b },
                    );
                    self.store(frame, ptr, new, ty, (Atomicity::Internal, Ordering::Acquire));
                }
            }
            _ => {}
        }
    }

    fn mutex(&mut self, frame: &Frame, mutex: Operand, size: u8) -> Access {
        let extent = Extent::Exactly(Atom::Const(size.into()));
        self.access(frame, mutex, extent, false, Atomicity::Atomic)
    }

    fn lock(
        &mut self,
        frame: &Frame,
        mutex: Access,
        mode: LockMode,
        kind: Operand,
        blocking: bool,
    ) -> Value {
        let (kind_ty, kind) = (frame.function.ty(kind), self.operand(frame, kind));
        let sort = self.sort(Ty::Int(32), false);
        if blocking {
            self.emit(Action::Lock { mutex, mode, kind });
            let checking = Atom::Const(lock_kind::ERROR_CHECKING as i128);
            if matches!(kind, Atom::Const(_)) && kind != checking {
                return Value::Atom(ZERO);
            }
            // Either way the thread holds the lock afterwards.
            let either = Values::constant(0).join(&Values::constant(status::DEADLOCK as i128));
            let either = self.assign(sort, Expr::OneOf(either));
            let test = Test {
                predicate: Predicate::Eq,
                bits: self.program.bits(kind_ty),
                a: kind,
                b: checking,
            };
            let then = self.atom(either, Ty::Int(32));
            return self.assign(sort, Expr::Select { test, then, otherwise: ZERO });
        }
        let (from, mut arrivals) = (self.node, Vec::new());
        self.fork(from);
        self.emit(Action::Touch(mutex.clone()));
        self.arrive(&mut arrivals, vec![Value::constant(status::BUSY as i128)]);
        self.fork(from);
        self.emit(Action::Lock { mutex, mode, kind });
        self.arrive(&mut arrivals, vec![Value::Atom(ZERO)]);
        self.merge(arrivals, &[sort])[0]
    }

    /// Either of two values.
    pub(super) fn either(&mut self, a: Value, b: Value, sort: Sort) -> Value {
        let choice = self.assign(self.sort(Ty::Int(1), false), Expr::Any);
        let test = self.test(choice);
        let [then, otherwise] = [a, b].map(|value| match value {
            Value::Atom(atom) => atom,
            _ => {
                let var = self.new_var(sort);
                self.emit(Action::Assign(var, expression(value)));
                Atom::Var(var)
            }
        });
        self.assign(sort, Expr::Select { test, then, otherwise })
    }
}
