//! The terms of values that are computed, and what a branch teaches of them.

use super::claims::Relinking;
use super::state::{Flag, Known, Mark, State};
use super::terms::{Term, TermId};
use super::walker::{Steadiness, Walk};
use crate::limits::TESTS_PER_STATE;
use heddle_ir::{BinOp, CastOp, Definition, Op, Operand, Predicate, Reg};

impl Walk<'_, '_> {
    pub fn compute(&mut self, state: &mut State, op: &Op) {
        if let Op::Select { dst, condition, then, otherwise } = *op {
            return self.select(state, dst, condition, [otherwise, then]);
        }
        let Some(term) = self.value(state, op) else { return };
        if self.flow.terms.keeps(term) {
            state.assign(&self.flow.terms, op.results()[0], term);
        }
    }

    fn value(&mut self, state: &State, op: &Op) -> Option<TermId> {
        let (function, program) = (self.shape.function, self.shape.program);
        let term = match *op {
            Op::Offset { base, index, scale, bytes, .. } => {
                let (base, index) = (self.term(state, base)?, self.term(state, index)?);
                let element = self.flow.terms.index(base, index, scale);
                return Some(self.flow.terms.offset(element, bytes));
            }
            Op::Cast { dst, op, a } => {
                let (inner, ty) = (self.term(state, a)?, function.regs[dst]);
                let (from, to) = (program.bits(function.ty(a)), program.bits(ty));
                match (op, self.flow.terms[inner]) {
                    (CastOp::PtrToInt | CastOp::IntToPtr | CastOp::Bits, _) => return Some(inner),
                    _ if from > 64 || to > 64 => return None,
                    (CastOp::SExt, Term::Const(_)) => return Some(inner),
                    (CastOp::ZExt, Term::Const(value)) => Term::Const(value & ((1 << from) - 1)),
                    (_, Term::Const(value)) => Term::Const(value << (64 - to) >> (64 - to)),
                    _ => Term::Cast(op, ty, inner),
                }
            }
            Op::Compare { predicate, a, b, .. } => match self.compare(state, predicate, a, b) {
                Some(holds) => Term::Const(-i64::from(holds)),
                None => Term::Compare(predicate, self.term(state, a)?, self.term(state, b)?),
            },
            Op::Binary { op, a, b, .. } => {
                let (left, right) = (self.term(state, a)?, self.term(state, b)?);
                let is_word = program.bits(function.ty(a)) == u32::from(program.pointer_bits);
                match (op, self.flow.terms[left], self.flow.terms[right]) {
                    // The width is not part of a term, and would matter.
                    (_, Term::Const(_), Term::Const(_)) => return None,
                    (BinOp::Add, _, Term::Const(by)) if is_word && by.abs_diff(0) < 1 << 30 => {
                        return Some(self.flow.terms.offset(left, by));
                    }
                    (BinOp::Xor, Term::Compare(Predicate::Eq, a, b), Term::Const(-1)) => {
                        Term::Compare(Predicate::Ne, a, b)
                    }
                    (BinOp::Xor, Term::Compare(Predicate::Ne, a, b), Term::Const(-1)) => {
                        Term::Compare(Predicate::Eq, a, b)
                    }
                    // These may give any value, and another each time.
                    (BinOp::Shl | BinOp::LShr | BinOp::AShr, _, by)
                        if !matches!(by, Term::Const(0..8)) =>
                    {
                        return None;
                    }
                    _ => Term::Binary(op, left, right),
                }
            }
            _ => return None,
        };
        Some(self.flow.terms.id(term))
    }

    fn select(&mut self, state: &mut State, dst: Reg, condition: Operand, sides: [Operand; 2]) {
        let [Some(a), Some(b)] = sides.map(|side| self.term(state, side)) else { return };
        let truth = self.term(state, condition).and_then(|it| self.truth(state, it));
        let terms = &mut self.flow.terms;
        if let Some(chosen) = truth.map(|holds| if holds { b } else { a }).or((a == b).then_some(a))
        {
            return state.assign(terms, dst, chosen);
        }
        let root = terms.reg(dst);
        for (it, other) in [(a, b), (b, a)] {
            if state.is_null(terms, other) {
                let claims: Vec<_> = state.claims(terms.root(it)).collect();
                claims.into_iter().for_each(|claim| state.mark(Mark { root, claim }));
            }
        }
    }

    pub fn equality(&mut self, state: &State, a: Operand, b: Operand) -> Option<bool> {
        self.compare(state, Predicate::Eq, a, b)
    }

    fn compare(
        &mut self,
        state: &State,
        predicate: Predicate,
        a: Operand,
        b: Operand,
    ) -> Option<bool> {
        if matches!(predicate, Predicate::Eq | Predicate::Ne)
            && (self.is_other_thread(a, b) || self.is_other_thread(b, a))
        {
            return Some(predicate == Predicate::Ne);
        }
        let is_new = matches!(self.shape.definitions.op(a), Some(Op::Alloc { .. }));
        if is_new
            && self.shape.signed(b) == Some(0)
            && matches!(predicate, Predicate::Eq | Predicate::Ne)
        {
            return Some(predicate == Predicate::Ne);
        }
        let (a, b) = (self.term(state, a)?, self.term(state, b)?);
        self.decide(state, predicate, a, b)
    }

    fn decide(&self, state: &State, predicate: Predicate, a: TermId, b: TermId) -> Option<bool> {
        let terms = &self.flow.terms;
        match (state.known(terms, a)?, state.known(terms, b)?) {
            (Known::Is(a), Known::Is(b)) => Some(match predicate {
                Predicate::Eq => a == b,
                Predicate::Ne => a != b,
                Predicate::SLt => a < b,
                Predicate::SLe => a <= b,
                // Extending the sign keeps the unsigned order.
                Predicate::ULt => (a as u64) < b as u64,
                Predicate::ULe => (a as u64) <= b as u64,
            }),
            (Known::Is(0), Known::NotZero) | (Known::NotZero, Known::Is(0)) => match predicate {
                Predicate::Eq => Some(false),
                Predicate::Ne => Some(true),
                _ => None,
            },
            _ => None,
        }
    }

    fn truth(&self, state: &State, condition: TermId) -> Option<bool> {
        let direct = state.known(&self.flow.terms, condition).map(|known| !known.is_zero());
        direct.or_else(|| match self.flow.terms[condition] {
            Term::Compare(predicate, a, b) => self.decide(state, predicate, a, b),
            _ => None,
        })
    }

    /// Returns false if the condition cannot have that value.
    pub fn assume(&mut self, state: &mut State, condition: Operand, holds: bool) -> bool {
        self.find_last(state, condition, holds);
        let Some(term) = self.term(state, condition) else { return true };
        if let Some(truth) = self.truth(state, term) {
            return truth == holds;
        }
        let (terms, distance) = (&self.flow.terms, self.flow.effects[self.instance].distance);
        let (subject, known) = match terms[term] {
            Term::Compare(predicate @ (Predicate::Eq | Predicate::Ne), a, b) => {
                match (terms[b], holds == (predicate == Predicate::Eq)) {
                    (Term::Const(0), true) => (terms.unextended(a), Known::Is(0)),
                    (Term::Const(0), false) => (terms.unextended(a), Known::NotZero),
                    (Term::Const(value), true) => (a, Known::Is(value)),
                    _ => (term, Known::Is(-i64::from(holds))),
                }
            }
            _ => (term, Known::Is(-i64::from(holds))),
        };
        if matches!(state.relinking, Relinking::Shortened { first, .. } if first == subject)
            && !known.is_zero()
        {
            state.relinking = Relinking::No;
        }
        // Tests matter where they decide whether a lock is held, or say that a pointer is null.
        let is_null = known.is_zero() && matches!(terms[subject], Term::Reg(_));
        let is_simple = matches!(terms[subject], Term::Reg(_) | Term::Content(..));
        let is_slot = state.cell(subject).is_some_and(|cell| {
            self.flow.queues.iter().any(|it| self.flow.areas.meet(it.head, cell.area))
        });
        if is_null || is_slot || distance == 0 || (distance <= 2 && is_simple) {
            if !self.flow.terms.allows(state.tests.len(), TESTS_PER_STATE) {
                state.tests.remove(0);
            }
            state.learn(subject, known);
        }
        if let Some(flag) = self.raised_flag(condition, holds).filter(|_| distance <= 1) {
            state.raise(flag);
        }
        true
    }

    /// The global that a branch has found not to be zero, whether or not it is steady.
    fn raised_flag(&self, condition: Operand, holds: bool) -> Option<Flag> {
        let value = match self.shape.comparison(condition, holds) {
            Some(test)
                if test.predicate == Predicate::Ne && self.shape.signed(test.b) == Some(0) =>
            {
                test.a
            }
            Some(test) if test.predicate == Predicate::Eq && self.shape.signed(test.b)? != 0 => {
                test.a
            }
            None if holds => condition,
            _ => return None,
        };
        let flag =
            Flag::behind(self.shape, value).filter(|it| self.flow.flags.latches.contains(it));
        flag.filter(|&flag| !self.flow.rc11 || self.follows_its_store(value, flag))
    }

    /// Whether the store that a load of a flag reads happens before that load.
    fn follows_its_store(&self, value: Operand, flag: Flag) -> bool {
        let definitions = &self.shape.definitions;
        let Operand::Reg(reg) = definitions.before_casts(value, |_| true) else { return false };
        let Definition::Inst(_, load) = definitions.of(reg) else { return false };
        let acquires = matches!(load.op, Op::Load { ordering, .. } if ordering.acquires());
        let steady = self.flow.assumptions.steady.get(&(self.instance, load.site));
        (acquires && !self.flow.flags.relaxed.contains(&flag))
            || steady.is_some_and(|&it| it != Steadiness::Unsteady)
    }
}
