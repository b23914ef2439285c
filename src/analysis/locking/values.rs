//! Names for values, as a small graph that belongs to one state. Equal names stand for equal values.

use crate::limits::locking::DEPTH;
use heddle_ir::{BinOp, CastOp, FuncId, GlobalId, Predicate};
use std::cmp::Ordering;

/// A node and a constant. Numbers are read as signed, so true is -1.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Value {
    pub node: u32,
    pub plus: i64,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Node {
    Zero,
    Unknown,
    Global(GlobalId),
    Func(FuncId),
    Apply(Operator, Value, Value),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Operator {
    /// A base plus an index times this.
    Index(i64),
    /// From and to so many bits.
    Cast(CastOp, u8, u8),
    /// On so many bits, and whether a signed overflow ends the execution.
    Binary(BinOp, u8, bool),
    /// Only `Eq`, `SLt` and `ULt`. The others are their negations.
    Compare(Predicate),
    Not,
}

/// What a number may be.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Known {
    Is(i64),
    Signs(u8),
}

const NEGATIVE: u8 = 1;
const NAUGHT: u8 = 2;
const POSITIVE: u8 = 4;

impl Known {
    pub const ANY: Known = Known::Signs(NEGATIVE | NAUGHT | POSITIVE);
    pub const NOT_ZERO: Known = Known::Signs(NEGATIVE | POSITIVE);

    fn signs(self) -> u8 {
        match self {
            Known::Is(number) => 1 << (number.signum() + 1),
            Known::Signs(signs) => signs,
        }
    }

    pub fn is_zero(self) -> Option<bool> {
        (self == Known::Is(0) || self.signs() & NAUGHT == 0).then_some(self == Known::Is(0))
    }

    pub fn join(self, other: Known) -> Known {
        if self == other { self } else { Known::Signs(self.signs() | other.signs()) }
    }

    fn meet(self, other: Known) -> Option<Known> {
        match (self, other, self.signs() & other.signs()) {
            (_, _, 0) => None,
            (Known::Is(a), Known::Is(b), _) => (a == b).then_some(self),
            (it @ Known::Is(_), ..) | (_, it @ Known::Is(_), _) => Some(it),
            (_, _, NAUGHT) => Some(Known::Is(0)),
            (_, _, signs) => Some(Known::Signs(signs)),
        }
    }

    fn bounds(self) -> (i64, i64) {
        if let Known::Is(number) = self {
            return (number, number);
        }
        let signs = self.signs();
        let [negative, naught, positive] = [NEGATIVE, NAUGHT, POSITIVE].map(|it| signs & it != 0);
        let low = if negative { i64::MIN } else { i64::from(!naught) };
        (low, if positive { i64::MAX } else { -i64::from(!naught) })
    }

    fn between(low: i64, high: i64) -> Known {
        let signs = [(low < 0, NEGATIVE), (low <= 0 && 0 <= high, NAUGHT), (high > 0, POSITIVE)];
        Known::Signs(signs.into_iter().filter(|it| it.0).map(|it| it.1).sum())
    }
}

impl Value {
    pub const ZERO: Value = Value::number(0);

    pub const fn number(plus: i64) -> Value {
        Value { node: 0, plus }
    }

    pub fn moved(self, by: i64) -> Value {
        Value { plus: self.plus.wrapping_add(by), ..self }
    }

    /// The node alone.
    pub fn stem(self) -> Value {
        Value { plus: 0, ..self }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Entry {
    pub node: Node,
    pub known: Known,
    depth: u8,
}

/// Each node comes after its operands, and the first is [`Node::Zero`].
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Values(pub Vec<Entry>);

impl Default for Values {
    fn default() -> Values {
        Values(vec![Entry { node: Node::Zero, known: Known::Is(0), depth: 0 }])
    }
}

fn cut(number: i64, bits: u8) -> i64 {
    number << (64 - bits) >> (64 - bits)
}

fn fold(operator: Operator, a: i64, b: i64) -> Option<i64> {
    Some(match operator {
        Operator::Cast(CastOp::ZExt, from, _) => a & (u64::MAX >> (64 - from)) as i64,
        Operator::Cast(_, _, to) => cut(a, to),
        Operator::Binary(op, bits, _) => {
            let exact = match op {
                BinOp::Add => a.wrapping_add(b),
                BinOp::Sub => a.wrapping_sub(b),
                BinOp::Mul => a.wrapping_mul(b),
                BinOp::And => a & b,
                BinOp::Or => a | b,
                BinOp::Xor => a ^ b,
                BinOp::SRem => a.checked_rem(b)?,
                BinOp::URem if a >= 0 && b > 0 => a % b,
                _ => return None,
            };
            cut(exact, bits)
        }
        Operator::Compare(Predicate::Eq) => -i64::from(a == b),
        Operator::Compare(Predicate::SLt) => -i64::from(a < b),
        // Extending the sign keeps the unsigned order.
        Operator::Compare(_) => -i64::from((a as u64) < b as u64),
        Operator::Not => !a,
        Operator::Index(_) => return None,
    })
}

impl Values {
    pub fn node(&self, value: Value) -> Node {
        self.0[value.node as usize].node
    }

    /// The operation whose result the value is.
    pub fn applied(&self, value: Value) -> Option<(Operator, Value, Value)> {
        match self.node(value) {
            Node::Apply(operator, a, b) if value.plus == 0 => Some((operator, a, b)),
            _ => None,
        }
    }

    pub fn push(&mut self, node: Node, known: Known) -> Value {
        let depth = |value: Value| self.0[value.node as usize].depth;
        let depth = if let Node::Apply(_, a, b) = node { depth(a).max(depth(b)) + 1 } else { 0 };
        let (node, depth) = if depth > DEPTH { (Node::Unknown, 0) } else { (node, depth) };
        self.0.push(Entry { node, known, depth });
        Value { node: self.0.len() as u32 - 1, plus: 0 }
    }

    pub fn fresh(&mut self) -> Value {
        self.push(Node::Unknown, Known::ANY)
    }

    pub fn find(&self, node: Node) -> Option<Value> {
        let at = self.0.iter().rposition(|entry| entry.node == node)?;
        Some(Value { node: at as u32, plus: 0 })
    }

    /// The value of a node that is not [`Node::Unknown`].
    pub fn of(&mut self, node: Node) -> Value {
        let known = if let Node::Apply(..) = node { Known::ANY } else { Known::NOT_ZERO };
        self.find(node).unwrap_or_else(|| self.push(node, known))
    }

    pub fn known(&self, value: Value) -> Known {
        let Entry { node, known, .. } = self.0[value.node as usize];
        match (node, known) {
            (Node::Zero, _) => Known::Is(value.plus),
            (Node::Global(_), _) => known,
            _ if value.plus != 0 => Known::ANY,
            (Node::Apply(operator, a, b), Known::Signs(_)) => {
                known.meet(self.derived(operator, a, b)).unwrap_or(known)
            }
            _ => known,
        }
    }

    pub fn constant(&self, value: Value) -> Option<i64> {
        if let Known::Is(number) = self.known(value) { Some(number) } else { None }
    }

    /// What follows from the operands.
    fn derived(&self, operator: Operator, a: Value, b: Value) -> Known {
        let (x, y) = (self.known(a), self.known(b));
        if let (Known::Is(x), Known::Is(y)) = (x, y) {
            return fold(operator, x, y).map_or(Known::ANY, Known::Is);
        }
        let ((low, high), (least, most)) = (x.bounds(), y.bounds());
        match operator {
            Operator::Cast(CastOp::SExt, ..) => x,
            Operator::Cast(CastOp::ZExt, ..) => Known::Signs(POSITIVE | x.signs() & NAUGHT),
            Operator::Compare(Predicate::Eq) if a.node == b.node => Known::Is(-i64::from(a == b)),
            Operator::Compare(Predicate::Eq) if x.meet(y).is_none() => Known::Is(0),
            Operator::Compare(_) if a == b => Known::Is(0),
            Operator::Compare(Predicate::SLt) if high < least => Known::Is(-1),
            Operator::Compare(Predicate::SLt) if low >= most => Known::Is(0),
            _ => Known::ANY,
        }
    }

    pub fn apply(&mut self, operator: Operator, a: Value, b: Value) -> Value {
        if let Operator::Index(scale) = operator {
            return match self.constant(b) {
                Some(index) => a.moved(index.wrapping_mul(scale)),
                None => {
                    let element = self.of(Node::Apply(operator, a.stem(), b.stem()));
                    element.moved(a.plus).moved(b.plus.wrapping_mul(scale))
                }
            };
        }
        if let Known::Is(number) = self.derived(operator, a, b) {
            return Value::number(number);
        }
        match (operator, self.applied(a)) {
            (Operator::Not, Some((Operator::Not, inner, _))) => inner,
            // A truth value that has been stored in a byte.
            (
                Operator::Cast(CastOp::Trunc, _, to),
                Some((Operator::Cast(cast, from, _), inner, _)),
            ) if from == to && cast != CastOp::Trunc => inner,
            _ => self.of(Node::Apply(operator, a, b)),
        }
    }

    pub fn compare(&mut self, predicate: Predicate, a: Value, b: Value) -> Value {
        let (base, a, b, is_negated) = match predicate {
            Predicate::Eq | Predicate::Ne => {
                let swapped = self.find(Node::Apply(Operator::Compare(Predicate::Eq), b, a));
                let (a, b) = if a.node == 0 || swapped.is_some() { (b, a) } else { (a, b) };
                (Predicate::Eq, a, b, predicate == Predicate::Ne)
            }
            Predicate::SLt | Predicate::ULt => (predicate, a, b, false),
            Predicate::SLe => (Predicate::SLt, b, a, true),
            Predicate::ULe => (Predicate::ULt, b, a, true),
        };
        let test = self.apply(Operator::Compare(base), a, b);
        if is_negated { self.apply(Operator::Not, test, Value::ZERO) } else { test }
    }

    /// Returns false if the value cannot be so.
    pub fn learn(&mut self, value: Value, known: Known) -> bool {
        let before = self.known(value);
        let Some(known) = before.meet(known) else { return false };
        if known == before || value.plus != 0 {
            return true;
        }
        let is_kept = match (self.node(value), known.is_zero()) {
            (Node::Apply(Operator::Not, a, _), Some(is_false)) => {
                return self.learn(a, Known::Is(-i64::from(is_false)));
            }
            (Node::Apply(Operator::Compare(predicate), a, b), Some(is_false)) => {
                let is_possible = self.learn_of_operands(predicate, a, b, !is_false);
                if !is_possible || self.known(value) == known {
                    return is_possible;
                }
                true
            }
            (Node::Apply(Operator::Cast(CastOp::SExt, ..), a, _), _) => self.learn(a, known),
            (Node::Apply(Operator::Cast(CastOp::ZExt, ..), a, _), Some(is_zero)) => {
                self.learn(a, if is_zero { Known::Is(0) } else { Known::NOT_ZERO })
            }
            (Node::Apply(Operator::Binary(BinOp::And, 1, _), a, b), Some(false))
            | (Node::Apply(Operator::Binary(BinOp::Or, 1, _), a, b), Some(true)) => {
                self.learn(a, known) && self.learn(b, known)
            }
            _ => true,
        };
        let is_truth = matches!(self.node(value), Node::Apply(Operator::Compare(_), ..));
        self.0[value.node as usize].known =
            if is_truth && known.is_zero() == Some(false) { Known::Is(-1) } else { known };
        is_kept
    }

    fn learn_of_operands(&mut self, predicate: Predicate, a: Value, b: Value, holds: bool) -> bool {
        let (x, y) = (self.known(a), self.known(b));
        let ((low, high), (least, most)) = (x.bounds(), y.bounds());
        match (predicate, holds) {
            (Predicate::Eq, true) => self.learn(a, y) && self.learn(b, x),
            (Predicate::Eq, false) if y == Known::Is(0) => self.learn(a, Known::NOT_ZERO),
            (Predicate::SLt, true) => {
                self.learn(a, Known::between(i64::MIN, most.saturating_sub(1)))
                    && self.learn(b, Known::between(low.saturating_add(1), i64::MAX))
            }
            (Predicate::SLt, false) => {
                self.learn(a, Known::between(least, i64::MAX))
                    && self.learn(b, Known::between(i64::MIN, high))
            }
            _ => true,
        }
    }

    /// The comparisons whose outcomes are known.
    fn tests(&self) -> impl Iterator<Item = (Predicate, Value, Value, bool)> {
        self.0.iter().filter_map(|entry| match entry.node {
            Node::Apply(Operator::Compare(predicate), a, b) => {
                Some((predicate, a, b, !entry.known.is_zero()?))
            }
            _ => None,
        })
    }

    /// A value before its extensions, and whether they read it as signed.
    pub fn unextended(&self, value: Value) -> (Value, Option<bool>) {
        match self.applied(value) {
            Some((Operator::Cast(CastOp::SExt, ..), inner, _)) => {
                let (core, is_signed) = self.unextended(inner);
                (core, is_signed.or(Some(true)))
            }
            Some((Operator::Cast(CastOp::ZExt, ..), inner, _)) => match self.unextended(inner) {
                (_, Some(true)) => (inner, Some(false)),
                (core, _) => (core, Some(false)),
            },
            _ => (value, None),
        }
    }

    /// How `a` compares with `b`, if the tests so far show that they differ and which is less. With
    /// `shifts` they are addresses, and a test may be of two others at one distance from them.
    pub fn order(&self, a: Value, b: Value, is_signed: bool, shifts: bool) -> Option<Ordering> {
        let (mut less, mut equal, mut greater) = (true, true, true);
        let are_they = |x: Value, y: Value| {
            let (first, second) = (a.plus.wrapping_sub(x.plus), b.plus.wrapping_sub(y.plus));
            (x.node, y.node, first) == (a.node, b.node, second) && (shifts || first == 0)
        };
        for (predicate, x, y, holds) in self.tests() {
            let ((x, how), (y, twin)) = (self.unextended(x), self.unextended(y));
            let reads_signed = predicate == Predicate::SLt && how != Some(false);
            let is_swapped = are_they(y, x);
            if how != twin || !(is_swapped || are_they(x, y)) {
                continue;
            }
            let (with, against) =
                if is_swapped { (&mut greater, &mut less) } else { (&mut less, &mut greater) };
            match (predicate, holds) {
                (Predicate::Eq, _) => equal &= holds,
                _ if reads_signed != is_signed => equal &= !holds,
                (_, true) => (equal, *against) = (false, false),
                (_, false) => *with = false,
            }
        }
        let step = |from: Value, to: Value| match self.applied(to) {
            Some((Operator::Binary(BinOp::Add, _, true), base, by))
                if base == from && is_signed =>
            {
                Some(0.cmp(&self.constant(by).filter(|&by| by != 0)?))
            }
            _ => None,
        };
        match (less, equal, greater) {
            (true, false, false) => Some(Ordering::Less),
            (false, false, true) => Some(Ordering::Greater),
            _ => step(a, b).or_else(|| Some(step(b, a)?.reverse())),
        }
    }

    /// Whether a test has shown two addresses to differ.
    pub fn differ(&self, a: Value, b: Value) -> bool {
        let is_about = |x: Value, y: Value| {
            (x.node, y.node) == (a.node, b.node)
                && a.plus.wrapping_sub(x.plus) == b.plus.wrapping_sub(y.plus)
        };
        let mut unequal = self.tests().filter(|it| (it.0 == Predicate::Eq) != it.3);
        unequal.any(|(_, x, y, _)| is_about(x, y) || is_about(y, x))
    }
}
