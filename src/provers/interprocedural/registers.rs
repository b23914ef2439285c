//! Instructions that only compute, and what a test says of its operands.

use super::arithmetic;
use super::state::{Element, Root, State, Term};
use super::value::{Value, held_as};
use super::walker::Walker;
use crate::limits::interprocedural as limits;
use heddle_analysis::shape::Comparison;
use heddle_domains::{IntType, Values};
use heddle_ir::{BinOp, CastOp, Op, Operand, Origin, Predicate, Reg, Ty};

impl Walker<'_, '_> {
    pub fn compute(&mut self, state: &mut State, dst: Reg, op: &Op) {
        let bits = self.bits(Operand::Reg(dst));
        let value = match *op {
            Op::Binary { op, overflow, a, b, .. } => {
                let operands = [a, b].map(|it| self.value(state, it));
                arithmetic::binary((op, overflow), bits, operands, |property| self.alarm(property))
            }
            Op::Compare { predicate, a, b, .. } => {
                let test = Comparison { predicate, a, b };
                let [holds, fails] =
                    [test, test.negated()].map(|it| self.sides(state, it).is_some());
                Value::of(&Values::range((!fails).into(), (holds || !fails).into()), 1)
            }
            Op::Cast { op, a, .. } => {
                let (value, from) = (self.value(state, a), self.bits(a));
                let is_natural = value.numbers().min().is_some_and(|least| least >= 0);
                let keeps = match op {
                    CastOp::PtrToInt | CastOp::IntToPtr | CastOp::Bits => true,
                    _ if value.address.is_some() || from.max(bits) > 64 || from.min(bits) == 1 => {
                        false
                    }
                    CastOp::SExt => true,
                    CastOp::ZExt => is_natural,
                    CastOp::Trunc => value.numbers().leq(&held_as(bits).values()),
                };
                match self.term(a) {
                    Some(term) if keeps && (term.offset == 0 || from == bits) => {
                        return self.terms[dst] = term;
                    }
                    _ if keeps => value,
                    _ => arithmetic::resize(
                        value,
                        IntType { bits: from, signed: op == CastOp::SExt },
                        bits,
                    ),
                }
            }
            Op::Select { condition, then, otherwise, .. } => {
                let side = |(holds, chosen)| {
                    let mut side = State { regs: state.regs.clone(), ..State::default() };
                    self.assume(&mut side, condition, holds).then(|| self.value(&side, chosen))
                };
                let sides = [(true, then), (false, otherwise)].into_iter().filter_map(side);
                sides.reduce(Value::join).unwrap_or(Value::any(bits))
            }
            Op::Offset { base, index, scale, bytes, .. } => {
                return self.offset(state, dst, [base, index], scale, bytes);
            }
            Op::InObject { ptr, .. } => {
                let pointer = self.value(state, ptr);
                let (may, must) = (pointer.may_be_address(), pointer.numbers().is_empty());
                Value::of(&Values::range(must.into(), (may || must).into()), 1)
            }
            Op::Arbitrary { origin: Origin::Opaque, .. }
                if self.shape.function.regs[dst] == Ty::Ptr =>
            {
                Value::opaque_pointer()
            }
            Op::Arbitrary { .. } => Value::number(bits),
            _ => Value::any(bits),
        };
        self.define(state, dst, value);
    }

    fn offset(
        &mut self,
        state: &mut State,
        dst: Reg,
        [base, index]: [Operand; 2],
        scale: i64,
        bytes: i64,
    ) {
        let (word, number) = (self.word(), self.value(state, index));
        let indices = number.read_as(held_as(word));
        let by = indices.mul(&Values::constant(scale.into())).add(&Values::constant(bytes.into()));
        let (low, high) = (by.min().unwrap_or(0), by.max().unwrap_or(0));
        let near = |offset: i128| i32::try_from(offset).ok().map(i64::from);
        let from = self.term(base);
        let shift = |by: i128| near(i128::from(from?.offset) + by);
        if let (Some(Term { root, .. }), Some(offset)) = (from, shift(low).filter(|_| low == high))
        {
            return self.terms[dst] = Term { root, offset };
        }
        let mut value = self.value(state, base).moved(low, high, word);
        value.tainted |= !value.numbers().is_empty() && number.may_be_address() && from.is_none();
        self.define(state, dst, value);
        let (
            Some(Term { root: base, .. }),
            Some(Term { root: Root::Reg(index), offset: 0 }),
            Some(by),
        ) = (from, self.term(index), shift(bytes.into()))
        else {
            return;
        };
        self.parents[dst] = if let Root::Reg(parent) = base { Some(parent) } else { None };
        match state.elements.iter().find(|it| (it.base, it.index, it.scale) == (base, index, scale))
        {
            // The index may be better known by now than it was then.
            Some(&Element { term: Term { root: Root::Reg(known), offset }, .. }) => {
                let offset = offset + by;
                let back = value.moved((-offset).into(), (-offset).into(), word);
                if let (Some(mut old), Some(new)) = (state.reg(known), back.address) {
                    old.address = old.address.map(|it| it.meet(new));
                    state.set(
                        known,
                        if back.numbers().is_empty() {
                            old.address.unwrap_or(new).into()
                        } else {
                            old
                        },
                    );
                    self.terms[dst] = Term { root: Root::Reg(known), offset };
                }
            }
            _ => {
                if state.elements.len() >= limits::ELEMENTS {
                    state.elements.remove(0);
                    self.findings.curtailed = true;
                }
                let term = Term { root: Root::Reg(dst), offset: -by };
                state.elements.push(Element { base, index, scale, term });
            }
        }
    }

    fn sides(&self, state: &State, test: Comparison) -> Option<[Value; 2]> {
        let operands = [test.a, test.b].map(|it| self.value(state, it));
        arithmetic::compare(test.predicate, self.bits(test.a), operands)
    }

    /// Keeps the executions in which a condition is as given, and says whether there are any.
    pub fn assume(&self, state: &mut State, condition: Operand, holds: bool) -> bool {
        let b = Operand::Const(Ty::Int(1), holds.into());
        self.assume_test(state, Comparison { predicate: Predicate::Eq, a: condition, b }, 0)
    }

    pub fn assume_test(&self, state: &mut State, test: Comparison, depth: u32) -> bool {
        let Some([a, b]) = self.sides(state, test) else { return false };
        self.refine(state, test.a, a, depth) && self.refine(state, test.b, b, depth)
    }

    /// Learns an operand's value, and what follows for the operands of its definition.
    fn refine(&self, state: &mut State, operand: Operand, value: Value, depth: u32) -> bool {
        let Some(Term { root: Root::Reg(root), offset: 0 }) = self.term(operand) else {
            return true;
        };
        if state.reg(root) == Some(value) || self.bits(operand) > 64 {
            return true;
        }
        state.set(root, value);
        let truth = value.as_constant().map(|bit| bit != 0);
        let test = |state: &mut State, test| self.assume_test(state, test, depth + 1);
        let is = |a, holds: bool| Comparison {
            predicate: Predicate::Eq,
            a,
            b: Operand::Const(Ty::Int(1), holds.into()),
        };
        let is_bit = self.bits(Operand::Reg(root)) == 1;
        match self.shape.definitions.op(Operand::Reg(root)).filter(|_| depth < limits::TEST_DEPTH) {
            Some(&Op::Compare { predicate, a, b, .. }) if let Some(holds) = truth => {
                let found = Comparison { predicate, a, b };
                test(state, if holds { found } else { found.negated() })
            }
            Some(&Op::Cast { op: CastOp::ZExt, a, .. }) if value.address.is_none() => {
                let unsigned = IntType { bits: self.bits(a), signed: false };
                let left = self
                    .value(state, a)
                    .among(&value.numbers().meet(&unsigned.values()), unsigned.bits);
                !left.is_none() && self.refine(state, a, left, depth + 1)
            }
            Some(&Op::Binary { op, a, b, .. }) if is_bit => match (op, truth, b) {
                (BinOp::And, Some(holds @ true), _) | (BinOp::Or, Some(holds @ false), _) => {
                    test(state, is(a, holds)) && test(state, is(b, holds))
                }
                (BinOp::Xor, Some(holds), Operand::Const(_, 1)) => test(state, is(a, !holds)),
                _ => true,
            },
            Some(&Op::Select { condition, then, otherwise, .. }) => {
                let is_excluded = |choice| {
                    let sides = [value, self.value(state, choice)];
                    arithmetic::compare(Predicate::Eq, self.bits(choice), sides).is_none()
                };
                match [then, otherwise].map(is_excluded) {
                    [first, second] if first != second => test(state, is(condition, second)),
                    _ => true,
                }
            }
            _ => true,
        }
    }
}
