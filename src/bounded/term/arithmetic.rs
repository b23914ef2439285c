//! Arithmetic, changes of width, and the conditions for overflow.

use super::node::{Node, Term, mask, signed};
use super::table::Terms;
use heddle_ir::BinOp;

impl Terms {
    pub fn add(&self, a: Term, b: Term) -> Term {
        self.binary(BinOp::Add, a, b)
    }

    pub fn sub(&self, a: Term, b: Term) -> Term {
        self.binary(BinOp::Sub, a, b)
    }

    pub fn plus(&self, a: Term, amount: u128) -> Term {
        self.add(a, self.like(a, amount))
    }

    /// A term as the sum of another and a constant.
    pub(super) fn split_sum(&self, a: Term) -> (Term, u128) {
        match self.node(a) {
            Node::Binary(BinOp::Add, x, y) => self.value(y).map_or((a, 0), |value| (x, value)),
            _ => (a, 0),
        }
    }

    pub fn binary(&self, op: BinOp, a: Term, b: Term) -> Term {
        use BinOp::*;
        let width = self.width(a);
        if width == 1 {
            return match op {
                Add | Sub | Xor => self.not(self.eq(a, b)),
                And | Mul => self.and(a, b),
                Or => self.or(a, b),
                UDiv | SDiv => self.implies(b, a),
                URem | SRem | Shl | LShr => self.and(a, self.not(b)),
                AShr => a,
            };
        }
        // A constant comes second.
        let swap = matches!(op, Add | Mul | And | Or | Xor)
            && (self.value(a).is_some() || (self.value(b).is_none() && b < a));
        let (a, b) = if swap { (b, a) } else { (a, b) };
        let node = Node::Binary(op, a, b);
        self.fold(node, width)
            .or_else(|| self.with_constant(op, a, self.value(b)?))
            .or_else(|| self.cancel(op, a, b))
            .unwrap_or_else(|| self.intern(node, width))
    }

    fn with_constant(&self, op: BinOp, a: Term, value: u128) -> Option<Term> {
        use BinOp::*;
        let width = self.width(a);
        let (inner, addend) = self.split_sum(a);
        let natural = self.sign(a) == Some(false) && signed(value, width) > 0;
        let low_bits = |count| self.resize(self.extract(a, 0, count), width);
        Some(match (op, value) {
            (Add | Sub | Or | Xor | Shl | LShr | AShr, 0) | (Mul | UDiv | SDiv, 1) => a,
            (Mul | And, 0) | (URem | SRem, 1) => self.like(a, 0),
            (Sub, _) => self.plus(a, value.wrapping_neg()),
            (Add, _) if addend != 0 => self.plus(inner, addend.wrapping_add(value)),
            (Mul, _) if addend != 0 => {
                self.plus(self.binary(Mul, inner, self.like(a, value)), addend.wrapping_mul(value))
            }
            (And, _) if value == mask(width) => a,
            (And, _) if value & (value + 1) == 0 => low_bits(value.count_ones()),
            (Shl, _) if value < u128::from(width) => self.binary(Mul, a, self.like(a, 1 << value)),
            (LShr, _) if value < u128::from(width) => {
                self.resize(self.extract(a, value as u32, width - value as u32), width)
            }
            (SDiv, _) if natural => self.binary(UDiv, a, self.like(a, value)),
            (SRem, _) if natural => self.binary(URem, a, self.like(a, value)),
            (URem, _) if self.shape(a).hi < value => a,
            (URem, _) if value.is_power_of_two() => low_bits(value.ilog2()),
            (UDiv, _) if value.is_power_of_two() => {
                self.binary(LShr, a, self.like(a, value.ilog2().into()))
            }
            _ => return None,
        })
    }

    /// Cancels equal operands, and moves constants to the outside of sums.
    fn cancel(&self, op: BinOp, a: Term, b: Term) -> Option<Term> {
        use BinOp::*;
        let ((x, m), (y, n)) = (self.split_sum(a), self.split_sum(b));
        Some(match (op, self.node(a)) {
            (Sub | Xor, _) if a == b => self.like(a, 0),
            (And | Or, _) if a == b => a,
            (Add, _) if m != 0 || n != 0 => self.plus(self.add(x, y), m.wrapping_add(n)),
            (Sub, _) if m != 0 || n != 0 => self.plus(self.sub(x, y), m.wrapping_sub(n)),
            (Sub, Node::Binary(Add, p, q)) if p == b => q,
            (Sub, Node::Binary(Add, p, q)) if q == b => p,
            _ => return None,
        })
    }

    pub fn extract(&self, a: Term, low: u32, width: u32) -> Term {
        if width == self.width(a) {
            return a;
        }
        let node = Node::Extract(a, low);
        self.fold(node, width).unwrap_or_else(|| match self.node(a) {
            Node::Extract(x, from) => self.extract(x, from + low, width),
            Node::Concat(_, x) | Node::SExt(x) if low + width <= self.width(x) => {
                self.extract(x, low, width)
            }
            Node::Concat(x, y) if low >= self.width(y) => {
                self.extract(x, low - self.width(y), width)
            }
            _ => self.intern(node, width),
        })
    }

    pub fn concat(&self, high: Term, low: Term) -> Term {
        let (node, width) = (Node::Concat(high, low), self.width(high) + self.width(low));
        self.fold(node, width).unwrap_or_else(|| match (self.node(high), self.node(low)) {
            (Node::Extract(x, m), Node::Extract(y, n)) if x == y && m == n + self.width(low) => {
                self.extract(x, n, width)
            }
            _ if self.width(low) == 1 => {
                let with = |bit| self.build_concat(high, bit);
                self.ite(low, with(Term::TRUE), with(Term::FALSE))
            }
            _ => self.intern(node, width),
        })
    }

    fn build_concat(&self, high: Term, bit: Term) -> Term {
        let (node, width) = (Node::Concat(high, bit), self.width(high) + 1);
        self.fold(node, width).unwrap_or_else(|| self.intern(node, width))
    }

    /// Truncates, or extends with zeros.
    pub fn resize(&self, a: Term, width: u32) -> Term {
        match width.checked_sub(self.width(a)) {
            None | Some(0) => self.extract(a, 0, width),
            Some(more) => self.concat(self.constant(more, 0), a),
        }
    }

    pub fn sext(&self, a: Term, width: u32) -> Term {
        if width == self.width(a) || self.sign(a) == Some(false) {
            return self.resize(a, width);
        }
        if self.width(a) == 1 {
            return self.ite(a, self.constant(width, u128::MAX), self.constant(width, 0));
        }
        self.fold(Node::SExt(a), width).unwrap_or_else(|| self.intern(Node::SExt(a), width))
    }

    /// Whether `Add`, `Sub`, `Mul` or `Shl` by less than the width leaves the range of its type.
    pub fn overflows(&self, op: BinOp, is_signed: bool, a: Term, b: Term) -> Term {
        let width = self.width(a);
        let result = self.binary(op, a, b);
        let zero = self.like(a, 0);
        match op {
            BinOp::Shl => {
                let back = if is_signed { BinOp::AShr } else { BinOp::LShr };
                self.not(self.eq(self.binary(back, result, b), a))
            }
            BinOp::Add | BinOp::Mul if self.value(a).is_some() && self.value(b).is_none() => {
                self.overflows(op, is_signed, b, a)
            }
            BinOp::Add if !is_signed => self.ult(self.sub(self.like(a, u128::MAX), b), a),
            BinOp::Sub if !is_signed => self.ult(a, b),
            BinOp::Add | BinOp::Sub if self.value(b).is_some() => {
                let greatest = mask(width) >> 1;
                let back = if op == BinOp::Add { BinOp::Sub } else { BinOp::Add };
                let limit = |end| self.binary(back, self.like(a, end), b);
                if (self.sign(b) == Some(false)) == (op == BinOp::Add) {
                    self.slt(limit(greatest), a)
                } else {
                    self.slt(a, limit(greatest + 1))
                }
            }
            BinOp::Add | BinOp::Sub => {
                let alike = self.eq(self.slt(a, zero), self.slt(b, zero));
                let risky = if op == BinOp::Add { alike } else { self.not(alike) };
                self.and(risky, self.not(self.eq(self.slt(a, zero), self.slt(result, zero))))
            }
            _ => self.product_overflows(is_signed, a, b),
        }
    }

    fn product_overflows(&self, is_signed: bool, a: Term, b: Term) -> Term {
        let width = self.width(a);
        let greatest = mask(width) >> u32::from(is_signed);
        let most = self.shape(a).hi.checked_mul(self.shape(b).hi);
        if most.is_some_and(|most| most <= greatest) {
            return Term::FALSE;
        }
        let result = self.binary(BinOp::Mul, a, b);
        match self.value(b) {
            Some(factor) if !is_signed => self.ult(self.like(a, greatest / factor), a),
            Some(factor) if factor <= greatest => {
                let least = self.like(a, ((greatest + 1) / factor).wrapping_neg());
                self.or(self.slt(self.like(a, greatest / factor), a), self.slt(a, least))
            }
            _ if width <= 64 => {
                let widen =
                    |x| if is_signed { self.sext(x, 2 * width) } else { self.resize(x, 2 * width) };
                self.not(self.eq(self.binary(BinOp::Mul, widen(a), widen(b)), widen(result)))
            }
            _ => {
                let back = if is_signed { BinOp::SDiv } else { BinOp::UDiv };
                let undone = self.or(self.is(b, 0), self.eq(self.binary(back, result, b), a));
                let negates_least = self.and(self.truth(is_signed), self.quotient_overflows(a, b));
                self.or(self.not(undone), negates_least)
            }
        }
    }

    /// Whether `a` is the least signed value and `b` is -1.
    pub fn quotient_overflows(&self, a: Term, b: Term) -> Term {
        self.and(self.is(a, 1 << (self.width(a) - 1)), self.is(b, u128::MAX))
    }
}
