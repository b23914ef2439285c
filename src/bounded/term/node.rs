//! The operations that terms are made of, and what they compute.

use heddle_ir::BinOp;
use smallvec::{SmallVec, smallvec};

/// The width of a clock, which is only ever compared with another.
pub const CLOCK: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(pub(super) u32);

impl Term {
    pub const FALSE: Term = Term(0);
    pub const TRUE: Term = Term(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The operations mean what they do in SMT-LIB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Const(u128),
    Var(u32),
    Not(Term),
    And(Term, Term),
    Ite(Term, Term, Term),
    Eq(Term, Term),
    ULt(Term, Term),
    SLt(Term, Term),
    Binary(BinOp, Term, Term),
    /// The bits from this one up.
    Extract(Term, u32),
    /// The high part, then the low part.
    Concat(Term, Term),
    SExt(Term),
    /// The word at an offset in the unknown memory with this number.
    Word(u32, Term),
    /// The first clock is at most the second.
    NoLater(Term, Term),
}

impl Node {
    pub fn operands(self) -> SmallVec<[Term; 3]> {
        let mut operands = smallvec![];
        self.map(|operand| {
            operands.push(operand);
            operand
        });
        operands
    }

    pub(super) fn map(self, mut f: impl FnMut(Term) -> Term) -> Node {
        match self {
            Node::Const(_) | Node::Var(_) => self,
            Node::Not(a) => Node::Not(f(a)),
            Node::And(a, b) => Node::And(f(a), f(b)),
            Node::Ite(c, a, b) => Node::Ite(f(c), f(a), f(b)),
            Node::Eq(a, b) => Node::Eq(f(a), f(b)),
            Node::ULt(a, b) => Node::ULt(f(a), f(b)),
            Node::SLt(a, b) => Node::SLt(f(a), f(b)),
            Node::Binary(op, a, b) => Node::Binary(op, f(a), f(b)),
            Node::Extract(a, low) => Node::Extract(f(a), low),
            Node::Concat(a, b) => Node::Concat(f(a), f(b)),
            Node::SExt(a) => Node::SExt(f(a)),
            Node::Word(memory, a) => Node::Word(memory, f(a)),
            Node::NoLater(a, b) => Node::NoLater(f(a), f(b)),
        }
    }
}

pub fn mask(width: u32) -> u128 {
    u128::MAX.checked_shr(128 - width).unwrap_or(u128::MAX)
}

pub fn signed(value: u128, width: u32) -> i128 {
    ((value << (128 - width)) as i128) >> (128 - width)
}

/// The value of a node, given the widths and the values of its operands.
pub fn compute(
    node: Node,
    width: u32,
    width_of: impl Fn(Term) -> u32,
    mut of: impl FnMut(Term) -> u128,
) -> u128 {
    let value = match node {
        Node::Const(value) => value,
        Node::Var(_) | Node::Word(..) => 0,
        Node::Not(a) => !of(a),
        Node::And(a, b) => (of(a) == 1 && of(b) == 1).into(),
        Node::Ite(c, a, b) => {
            let chosen = if of(c) == 1 { a } else { b };
            of(chosen)
        }
        Node::Eq(a, b) => (of(a) == of(b)).into(),
        Node::ULt(a, b) => (of(a) < of(b)).into(),
        Node::SLt(a, b) => (signed(of(a), width_of(a)) < signed(of(b), width_of(a))).into(),
        Node::NoLater(a, b) => (of(a) as i128 <= of(b) as i128).into(),
        Node::Binary(op, a, b) => binary(op, of(a), of(b), width),
        Node::Extract(a, low) => of(a) >> low,
        Node::Concat(a, b) => of(a) << width_of(b) | of(b),
        Node::SExt(a) => signed(of(a), width_of(a)) as u128,
    };
    value & mask(width)
}

fn binary(op: BinOp, a: u128, b: u128, width: u32) -> u128 {
    let (x, y) = (signed(a, width), signed(b, width));
    match op {
        BinOp::Add => a.wrapping_add(b),
        BinOp::Sub => a.wrapping_sub(b),
        BinOp::Mul => a.wrapping_mul(b),
        BinOp::UDiv => a.checked_div(b).unwrap_or(u128::MAX),
        BinOp::URem => a.checked_rem(b).unwrap_or(a),
        BinOp::SDiv if b == 0 && x < 0 => 1,
        BinOp::SDiv if b == 0 => u128::MAX,
        BinOp::SDiv => x.wrapping_div(y) as u128,
        BinOp::SRem if b == 0 => a,
        BinOp::SRem => x.wrapping_rem(y) as u128,
        BinOp::Shl | BinOp::LShr if b >= u128::from(width) => 0,
        BinOp::Shl => a << b,
        BinOp::LShr => a >> b,
        BinOp::AShr => (x >> b.min(127)) as u128,
        BinOp::And => a & b,
        BinOp::Or => a | b,
        BinOp::Xor => a ^ b,
    }
}
