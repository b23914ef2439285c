//! Bit-vector terms as linear integer arithmetic, where solvers compare and add much faster.
//!
//! A term stands for its signed value, and every operation wraps explicitly. So the translation
//! is exact, but it exists only for the operations that [`is_linear`] accepts.

use super::smtlib::{Printer, fits};
use crate::limits::MOST_WRAPS;
use crate::term::{Node, Term, Terms, signed};
use heddle_ir::BinOp;

pub fn is_linear(terms: &Terms, term: Term) -> bool {
    terms.width(term) <= 64
        && match terms.node(term) {
            Node::Binary(BinOp::Add | BinOp::Sub, ..) => true,
            Node::Binary(BinOp::Mul, _, b) => terms.value(b).is_some(),
            Node::Binary(BinOp::UDiv | BinOp::URem | BinOp::SDiv | BinOp::SRem, _, b) => {
                terms.value(b).is_some_and(|divisor| signed(divisor, terms.width(b)) > 0)
            }
            Node::Binary(..) => false,
            _ => true,
        }
}

/// Any integer as a signed value of this width.
fn wrapped(value: &str, width: u32) -> String {
    let (half, whole) = (1u128 << (width - 1), 1u128 << width);
    format!("(ite {} {value} (- (mod (+ {value} {half}) {whole}) {half}))", fits(value, width))
}

/// As `wrapped`, for an integer that wraps at most so many times. It needs no remainder, which
/// solvers are slow with.
fn by_cases(value: &str, width: u32, wraps: u128) -> String {
    let (half, whole) = (1u128 << (width - 1), 1u128 << width);
    let (mut above, mut below) =
        (format!("(- {value} {})", wraps * whole), format!("(+ {value} {})", wraps * whole));
    for shift in (1..wraps).rev().map(|times| times * whole) {
        above = format!("(ite (< {value} {}) (- {value} {shift}) {above})", half + shift);
        below = format!("(ite (< {value} (- {})) {below} (+ {value} {shift}))", half + shift);
    }
    format!("(ite (< {value} {half}) (ite (< {value} (- {half})) {below} {value}) {above})")
}

impl Printer<'_> {
    /// `None` for an operation that is written the same for integers and bit-vectors.
    pub(super) fn integer_body(&mut self, term: Term) -> Option<String> {
        let (t, width) = (self.terms, self.terms.width(term));
        Some(match t.node(term) {
            Node::SLt(a, b) => format!("(< {} {})", self.name(a), self.name(b)),
            Node::ULt(a, b) => {
                let (x, y) = (self.name(a), self.name(b));
                format!("(ite (= (< {x} 0) (< {y} 0)) (< {x} {y}) (< {y} 0))")
            }
            Node::SExt(a) => self.name(a),
            Node::Concat(high, low) if t.value(high) == Some(0) => self.unsigned(low),
            Node::Concat(high, low) => {
                let sign = if t.width(high) == 1 { "-" } else { "+ 0" };
                let upper = if t.width(high) == 1 { self.unsigned(high) } else { self.name(high) };
                format!("(+ (* {} ({sign} {upper})) {})", 1u128 << t.width(low), self.unsigned(low))
            }
            Node::Extract(a, low) => {
                let whole = self.name(a);
                let rest = if low == 0 { whole } else { format!("(div {whole} {})", 1u128 << low) };
                if width == 1 { format!("(= (mod {rest} 2) 1)") } else { wrapped(&rest, width) }
            }
            Node::Binary(op, a, b) => self.integer_operation(op, a, b),
            _ => return None,
        })
    }

    fn integer_operation(&mut self, op: BinOp, a: Term, b: Term) -> String {
        let width = self.terms.width(a);
        let (x, y) = (self.name(a), self.name(b));
        let divide = if matches!(op, BinOp::UDiv | BinOp::SDiv) { "div" } else { "mod" };
        match op {
            BinOp::Add => by_cases(&format!("(+ {x} {y})"), width, 1),
            BinOp::Sub => by_cases(&format!("(- {x} {y})"), width, 1),
            BinOp::Mul => {
                let factor = signed(self.terms.value(b).unwrap_or_default(), width).unsigned_abs();
                let (product, wraps) = (format!("(* {y} {x})"), factor.div_ceil(2));
                if wraps > MOST_WRAPS {
                    wrapped(&product, width)
                } else {
                    by_cases(&product, width, wraps)
                }
            }
            BinOp::UDiv | BinOp::URem => format!("({divide} {} {y})", self.unsigned(a)),
            BinOp::SDiv | BinOp::SRem => {
                format!("(ite (< {x} 0) (- ({divide} (- {x}) {y})) ({divide} {x} {y}))")
            }
            _ => unreachable!("{op:?} is not linear"),
        }
    }

    fn unsigned(&mut self, term: Term) -> String {
        let (name, width) = (self.name(term), self.terms.width(term));
        match width {
            1 => format!("(ite {name} 1 0)"),
            _ => format!("(ite (< {name} 0) (+ {name} {}) {name})", 1u128 << width),
        }
    }
}
