//! The value of a term, given values for its variables.

use super::{Node, Term, Terms, mask, signed};
use heddle_ir::BinOp;
use std::collections::BTreeMap;

/// Values of variables, and of the terms evaluated so far. A variable without a value is zero.
pub struct Model<'a> {
    terms: &'a Terms,
    values: Vec<Option<u128>>,
    /// Unknown memory, by its number and the offset. The rest is zero.
    pub words: BTreeMap<(u32, u128), u128>,
}

impl<'a> Model<'a> {
    pub fn new(terms: &'a Terms) -> Self {
        Model { terms, values: Vec::new(), words: BTreeMap::new() }
    }

    /// A model with values for variables, and for words of unknown memory.
    pub fn with(terms: &'a Terms, values: &[(Term, u128)]) -> Self {
        let mut model = Model::new(terms);
        values.iter().for_each(|&(term, value)| model.set(term, value & mask(terms.width(term))));
        for &(term, _) in values {
            if let Node::Word(memory, offset) = terms.node(term) {
                let offset = model.value(offset);
                let word = model.value(term);
                model.words.insert((memory, offset), word);
            }
        }
        model
    }

    /// Terms that were evaluated before keep their values.
    pub fn set(&mut self, term: Term, value: u128) {
        if self.values.len() <= term.index() {
            self.values.resize(self.terms.count(), None);
        }
        self.values[term.index()] = Some(value);
    }

    pub fn value(&mut self, term: Term) -> u128 {
        if let Some(&Some(value)) = self.values.get(term.index()) {
            return value;
        }
        let terms = self.terms;
        let value = match terms.node(term) {
            Node::Word(memory, offset) => {
                let offset = self.value(offset);
                self.words.get(&(memory, offset)).copied().unwrap_or(0)
            }
            node => compute(terms, node, terms.width(term), |a| self.value(a)),
        };
        self.set(term, value);
        value
    }

    pub fn holds(&mut self, term: Term) -> bool {
        self.value(term) == 1
    }
}

pub fn compute(terms: &Terms, node: Node, width: u32, mut of: impl FnMut(Term) -> u128) -> u128 {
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
        Node::SLt(a, b) => (signed(of(a), terms.width(a)) < signed(of(b), terms.width(a))).into(),
        Node::NoLater(a, b) => (of(a) as i128 <= of(b) as i128).into(),
        Node::Binary(op, a, b) => binary(op, of(a), of(b), width),
        Node::Extract(a, low) => of(a) >> low,
        Node::Concat(a, b) => of(a) << terms.width(b) | of(b),
        Node::SExt(a) => signed(of(a), terms.width(a)) as u128,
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
