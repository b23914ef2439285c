//! What is known of a term's value without a solver: a range and some low bits.

use super::node::{Node, Term, mask};
use crate::limits::MOST_FIXED;
use heddle_ir::BinOp;

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// Unsigned and inclusive.
    pub lo: u128,
    pub hi: u128,
    /// The value is `residue` modulo 2 to the power `fixed`.
    pub fixed: u32,
    pub residue: u64,
}

impl Shape {
    /// How many low bits are certainly zero.
    pub fn zeros(self) -> u32 {
        self.residue.trailing_zeros().min(self.fixed)
    }

    pub fn admits(self, value: u128) -> bool {
        (self.lo..=self.hi).contains(&value)
            && (value as u64 ^ self.residue).trailing_zeros() >= self.fixed
    }

    /// Whether the two have no value in common.
    pub fn excludes(self, other: Shape) -> bool {
        let agreed = (self.residue ^ other.residue).trailing_zeros();
        self.hi < other.lo || other.hi < self.lo || agreed < self.fixed.min(other.fixed)
    }

    pub(super) fn of(
        node: Node,
        width: u32,
        shape: impl Fn(Term) -> Shape,
        width_of: impl Fn(Term) -> u32,
    ) -> Shape {
        let top = mask(width);
        let (range, (fixed, residue)) = match node {
            Node::Const(value) => (Some((value, value)), (width, value as u64)),
            Node::Ite(_, a, b) => {
                let (a, b) = (shape(a), shape(b));
                let fixed = a.fixed.min(b.fixed).min((a.residue ^ b.residue).trailing_zeros());
                (Some((a.lo.min(b.lo), a.hi.max(b.hi))), (fixed, a.residue))
            }
            Node::Binary(op, a, b) => {
                let (a, b) = (shape(a), shape(b));
                (range(op, a, b, top), low_bits(op, a, b))
            }
            Node::Extract(a, low) => {
                let a = shape(a);
                let residue = a.residue.checked_shr(low).unwrap_or(0);
                (Some((a.lo >> low, a.hi >> low)), (a.fixed.saturating_sub(low), residue))
            }
            Node::Concat(a, b) => {
                let (shift, a, b) = (width_of(b), shape(a), shape(b));
                (Some((a.lo << shift | b.lo, a.hi << shift | b.hi)), (b.fixed, b.residue))
            }
            Node::SExt(a) => (None, (shape(a).fixed, shape(a).residue)),
            _ => (None, (0, 0)),
        };
        let (lo, hi) = range.filter(|&(_, hi)| hi <= top).unwrap_or((0, top));
        let fixed = fixed.min(width).min(MOST_FIXED);
        Shape { lo, hi, fixed, residue: residue & ((1 << fixed) - 1) }
    }
}

fn range(op: BinOp, a: Shape, b: Shape, top: u128) -> Option<(u128, u128)> {
    let small = a.hi <= top / 2 && b.hi <= top / 2;
    let ones = u128::MAX.checked_shr((a.hi | b.hi).leading_zeros()).unwrap_or(0);
    Some(match op {
        // Adding a negative constant is subtracting.
        BinOp::Add if b.lo == b.hi && a.lo > top - b.lo => {
            (a.lo - (top - b.lo) - 1, a.hi - (top - b.lo) - 1)
        }
        BinOp::Add => (a.lo.checked_add(b.lo)?, a.hi.checked_add(b.hi)?),
        BinOp::Sub => (a.lo.checked_sub(b.hi)?, a.hi - b.lo),
        BinOp::Mul => (a.lo.checked_mul(b.lo)?, a.hi.checked_mul(b.hi)?),
        BinOp::SDiv | BinOp::SRem if !small => return None,
        BinOp::UDiv | BinOp::SDiv => (a.lo.checked_div(b.hi)?, a.hi.checked_div(b.lo)?),
        BinOp::URem | BinOp::SRem if b.lo > 0 => (0, a.hi.min(b.hi - 1)),
        BinOp::URem | BinOp::SRem | BinOp::LShr => (0, a.hi),
        BinOp::And => (0, a.hi.min(b.hi)),
        BinOp::Or => (a.lo.max(b.lo), ones),
        BinOp::Xor => (0, ones),
        BinOp::Shl | BinOp::AShr => return None,
    })
}

fn low_bits(op: BinOp, a: Shape, b: Shape) -> (u32, u64) {
    let both = a.fixed.min(b.fixed);
    match op {
        BinOp::Add => (both, a.residue + b.residue),
        BinOp::Sub => (both, a.residue.wrapping_sub(b.residue)),
        BinOp::Mul => ((a.fixed + b.zeros()).min(b.fixed + a.zeros()), a.residue * b.residue),
        BinOp::And => (both.max(a.zeros()).max(b.zeros()), a.residue & b.residue),
        BinOp::Or => (both, a.residue | b.residue),
        BinOp::Xor => (both, a.residue ^ b.residue),
        _ => (0, 0),
    }
}
