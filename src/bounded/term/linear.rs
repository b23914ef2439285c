//! Terms as sums of multiples, with no regard for wrapping or widths. It serves only for guesses.

use super::node::{Node, Term, signed};
use super::table::Terms;
use heddle_ir::BinOp;
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Linear {
    pub factors: BTreeMap<Term, i128>,
    constant: i128,
}

impl Linear {
    pub fn add(&mut self, t: &Terms, term: Term, factor: i128) {
        let constant = |term| t.value(term).map(|value| signed(value, t.width(term)));
        match t.node(term) {
            Node::Const(value) => {
                let value = signed(value, t.width(term)).wrapping_mul(factor);
                self.constant = self.constant.wrapping_add(value);
            }
            Node::Binary(op @ (BinOp::Add | BinOp::Sub), a, b) => {
                self.add(t, a, factor);
                self.add(t, b, if op == BinOp::Add { factor } else { factor.wrapping_neg() });
            }
            Node::Binary(BinOp::Mul, a, b) if constant(b).is_some() => {
                self.add(t, a, factor.wrapping_mul(constant(b).unwrap_or_default()));
            }
            Node::SExt(a) => self.add(t, a, factor),
            Node::Concat(high, low) if constant(high) == Some(0) => self.add(t, low, factor),
            _ => {
                let known = self.factors.entry(term).or_default();
                *known = known.wrapping_add(factor);
            }
        }
    }

    /// The sum divided by a number, if that divides each part.
    pub fn divided(&self, t: &Terms, by: i128, width: u32) -> Option<Term> {
        let part = |value: i128| (value.checked_rem(by)? == 0).then(|| value / by);
        let mut sum = t.constant(width, part(self.constant)? as u128);
        for (&term, &factor) in &self.factors {
            let (term, factor) = (t.resize(term, width), part(factor)?);
            let multiple = t.binary(BinOp::Mul, term, t.constant(width, factor.unsigned_abs()));
            sum = if factor < 0 { t.sub(sum, multiple) } else { t.add(sum, multiple) };
        }
        Some(sum)
    }
}
