//! The meaning of each instruction that does not branch.

use super::frame::Frame;
use super::state::State;
use super::unroller::Unroller;
use crate::skeleton::{Blocker, Comparison, Data, Kind, ObjectId, Value};
use crate::term::{Term, signed};
use heddle_ir::{
    Atomicity, Awaited, BinOp, CastOp, FloatOp, Op, Operand, Origin, Overflow, Predicate, Property,
    Storage, Ty, UpdateOp,
};
use smallvec::SmallVec;

impl Unroller<'_, '_> {
    pub fn operate(&mut self, frame: &mut Frame, state: &mut State, op: &Op) {
        let (t, program) = (self.t, self.skeleton.program);
        let args: SmallVec<[Value; 3]> =
            op.operands().into_iter().map(|operand| self.value(frame, operand)).collect();
        let results = op.results();
        let ty = results.first().map_or(Ty::Ptr, |&result| frame.function.regs[result]);
        let width = program.bits(ty);
        let result = match *op {
            Op::Binary { op, overflow, b, .. } => {
                let constant = matches!(b, Operand::Const(_, bits) if bits < u128::from(width));
                self.arithmetic(state, op, overflow, [args[0], args[1]], constant)
            }
            Op::Compare { predicate, .. } => {
                Value::number(t, self.compare(state, predicate, args[0], args[1]))
            }
            Op::Cast { op: CastOp::SExt, .. } => {
                Value::derived(t, t.sext(self.skeleton.numeric(args[0]), width), &args)
            }
            Op::Cast { .. } => self.skeleton.resize(args[0], width),
            Op::Float { op: FloatOp::Compare(_), .. }
            | Op::Arbitrary { origin: Origin::Opaque, .. } => self.opaque(ty),
            Op::Float { .. } => self.computed_from(ty, &args),
            Op::Arbitrary { .. } => Value::number(t, self.input(state, width)),
            Op::Select { .. } => {
                Value::ite(t, state.guard.decide(t, args[0].bits), args[1], args[2])
            }
            Op::Offset { scale, bytes, .. } => {
                let scale = self.number(t.constant(width, scale as u128));
                let distance = self.skeleton.binary(BinOp::Mul, args[1], scale);
                let moved = self.skeleton.binary(BinOp::Add, args[0], distance);
                // An index that comes from an address leaves a pointer in its object.
                let within = t.add(args[0].bits, self.skeleton.numeric(distance));
                let within = Value { bits: within, ..args[0] };
                let moved = Value::ite(t, args[0].is_number(t), moved, within);
                Value { bits: t.plus(moved.bits, bytes as u128), ..moved }
            }
            Op::Alloc { storage: Storage::Stack, zeroed, .. } => {
                self.allocate(state, Kind::Stack { zeroed }, args[0])
            }
            Op::Alloc { zeroed, .. } => self.allocate(state, Kind::Heap { zeroed }, args[0]),
            Op::SizeOf { .. } => self.size_of(state, args[0]),
            Op::EndScope { .. } => return self.end_scope(state, args[0]),
            Op::InObject { .. } => {
                let lost = args[0].names(t, ObjectId::LOST);
                Value::number(t, t.ite(lost, t.fresh(1), t.not(args[0].is_number(t))))
            }
            Op::Free { .. } => return self.free(state, args[0]),
            Op::Load { atomicity, .. } => self.load(state, args[0], ty, atomicity),
            Op::Store { atomicity, .. } => return self.store(state, args[0], args[1], atomicity),
            Op::Update { op, atomicity, .. } => {
                self.modify(state, args[0], ty, atomicity, |this, _, old| {
                    (Term::TRUE, this.updated(op, old, args[1]))
                })
            }
            Op::CompareExchange { swapped, weak, .. } => {
                let spurious = if weak { self.input(state, 1) } else { Term::FALSE };
                self.modify(state, args[0], ty, Atomicity::Atomic, |this, state, old| {
                    let equal = this.compare(state, Predicate::Eq, old, args[1]);
                    let success = t.and(equal, t.not(spurious));
                    frame.set(swapped, Value::number(t, success));
                    (success, args[2])
                })
            }
            Op::Await { predicate, value, add, awaited, .. } => {
                let ty = frame.function.ty(value);
                self.modify(state, args[0], ty, Atomicity::Internal, |this, state, old| {
                    let ready = this.compare(state, predicate, old, args[1]);
                    if awaited != Awaited::Outside {
                        let semaphore = awaited == Awaited::Semaphore;
                        this.wait(state, t.not(ready), Blocker::Memory { ptr: args[0], semaphore });
                    }
                    state.guard.require(t, ready);
                    (t.truth(add != 0), Value { bits: t.plus(old.bits, add as u128), ..old })
                });
                return;
            }
            Op::Copy { .. } => return self.copy(state, args[0], args[1], args[2]),
            Op::Fill { .. } => {
                let len = self.skeleton.numeric(args[2]);
                let places = self.locate(state, args[0], len, true);
                return self.write(state, &places, Data::Fill(args[1].bits), Atomicity::Plain);
            }
            Op::Assume { .. } => return state.guard.require(t, args[0].bits),
            Op::Lock { size, mode, blocking, .. } => {
                self.lock(state, (args[0], size), mode, args[1].bits, blocking)
            }
            Op::Unlock { size, .. } => self.unlock(state, args[0], size),
            Op::Fence { ordering } => return self.fence(state, ordering),
            Op::Enlist { .. } | Op::Sleep { .. } | Op::Notify { .. } | Op::Usage { .. } => {
                return self.use_object(state, op, &args);
            }
            Op::Spawn { .. } => return self.spawn(state, args[0], args[1], args[2]),
            Op::ThreadSelf { .. } => self.skeleton.pointer(self.handle(), 0),
            Op::AtomicBegin => return self.begin_section(state),
            Op::AtomicEnd => return self.end_section(state),
            Op::RegionBegin | Op::RegionEnd
                if !self.plan.task.settings.wants(Property::Atomicity) =>
            {
                return;
            }
            Op::RegionBegin => return state.regions.push(self.skeleton.regions.push(self.at.site)),
            Op::RegionEnd => return state.regions.truncate(state.regions.len().saturating_sub(1)),
            Op::Unsupported { ref reason, .. } => {
                return self.unmodelled(state, Term::TRUE, reason);
            }
            // The executions in which no signal comes go on.
            Op::Interrupts { .. } => return self.gap(state, Term::TRUE, Some("a signal handler")),
            Op::Call { .. } | Op::Join { .. } => unreachable!("they may branch"),
        };
        frame.set(results[0], result);
    }

    /// Two objects are taken to differ in address. Where one may have ended before the other
    /// began, the composition finds a gap.
    fn compare(&mut self, state: &State, predicate: Predicate, a: Value, b: Value) -> Term {
        let t = self.t;
        let mortal = |value: Value| {
            t.leaves(value.tag).into_iter().any(|tag| {
                match self.skeleton.kind(ObjectId::new(tag as usize)) {
                    Kind::Global(id) => self.skeleton.program.globals[id].thread_local,
                    kind => matches!(kind, Kind::Stack { .. } | Kind::Heap { .. } | Kind::Thread),
                }
            })
        };
        if matches!(predicate, Predicate::Eq | Predicate::Ne)
            && a.tag != b.tag
            && mortal(a)
            && mortal(b)
        {
            let point = self.unvisited_point(state, Term::TRUE);
            self.skeleton
                .comparisons
                .extend(point.map(|point| Comparison { point, sides: [a, b] }));
        }
        self.skeleton.compare(predicate, a, b)
    }

    /// `fixed` if the second operand is a constant below the width.
    fn arithmetic(
        &mut self,
        state: &mut State,
        op: BinOp,
        overflow: Overflow,
        [a, b]: [Value; 2],
        fixed: bool,
    ) -> Value {
        let t = self.t;
        let mut result = self.skeleton.binary(op, a, b);
        let (x, y) = (self.skeleton.numeric(a), self.skeleton.numeric(b));
        let mut defined = Term::TRUE;
        match op {
            BinOp::SDiv | BinOp::SRem | BinOp::UDiv | BinOp::URem => {
                self.fails(state, Property::Division, t.is(y, 0));
                if matches!(op, BinOp::SDiv | BinOp::SRem) {
                    self.fails(state, Property::Overflow, t.quotient_overflows(x, y));
                }
            }
            BinOp::Shl | BinOp::LShr | BinOp::AShr if !fixed => {
                defined = t.ult(y, t.like(y, t.width(y).into()));
                result.bits = t.ite(defined, result.bits, self.input(state, t.width(x)));
            }
            _ => {}
        }
        if overflow != Overflow::Wraps {
            let overflows = t.overflows(op, overflow == Overflow::Signed, x, y);
            self.fails(state, Property::Overflow, t.and(defined, overflows));
        }
        result
    }

    fn updated(&mut self, op: UpdateOp, old: Value, value: Value) -> Value {
        let (t, skeleton) = (self.t, &mut self.skeleton);
        match op {
            UpdateOp::Swap => value,
            UpdateOp::Binary(op) => skeleton.binary(op, old, value),
            UpdateOp::Nand => {
                let both = skeleton.binary(BinOp::And, old, value);
                skeleton.binary(BinOp::Xor, both, Value::number(t, t.like(old.bits, u128::MAX)))
            }
            UpdateOp::KeepIfLess(less) => {
                Value::ite(t, skeleton.compare(less, old, value), old, value)
            }
            UpdateOp::KeepIfGreater(less) => {
                Value::ite(t, skeleton.compare(less, value, old), old, value)
            }
        }
    }

    /// When a value lies between two signed bounds, inclusive.
    pub fn between(&self, value: Term, (lo, hi): (i128, i128)) -> Term {
        let t = self.t;
        let fits = |bound: i128| signed(bound as u128, t.width(value)) == bound;
        let above = fits(lo).then(|| t.sle(t.like(value, lo as u128), value));
        let below = fits(hi).then(|| t.sle(value, t.like(value, hi as u128)));
        t.all(above.into_iter().chain(below))
    }
}
