//! Terms as SMT-LIB text, and the solver's replies as tokens.

use crate::term::{CLOCK, Node, Term, Terms, signed};
use fixedbitset::FixedBitSet;
use heddle_ir::BinOp;
use std::fmt::Write;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Vectors {
        clock_bits: u32,
    },
    /// Bit-vectors, but integers for the clocks.
    IntegerClocks,
    Integers,
}

/// Shared terms are bound by `let`, which z3 reads several times faster than definitions.
pub struct Printer<'a> {
    pub terms: &'a Terms,
    pub encoding: Encoding,
    declared: FixedBitSet,
    /// The terms that the assertion in the making has bound, and their `let`s.
    bound: FixedBitSet,
    bindings: Vec<String>,
    pub variables: Vec<Term>,
    pub text: String,
}

impl<'a> Printer<'a> {
    pub fn new(terms: &'a Terms, encoding: Encoding) -> Self {
        let (declared, bound, bindings, variables, text) = Default::default();
        Printer { terms, encoding, declared, bound, bindings, variables, text }
    }

    pub fn assert(&mut self, terms: &[Term]) {
        self.bound.clear();
        let names: Vec<_> = terms.iter().map(|&term| self.name(term)).collect();
        let (bindings, names) = (std::mem::take(&mut self.bindings), names.join(" "));
        let closing = ")".repeat(bindings.len());
        writeln!(self.text, "(assert {}(and true true {names}){closing})", bindings.concat()).ok();
    }

    /// The text that stands for a term. Outside `assert`, it must be a variable.
    pub fn name(&mut self, term: Term) -> String {
        let (node, width) = (self.terms.node(term), self.terms.width(term));
        let integers = self.encoding == Encoding::Integers;
        let name = format!("t{}", term.index());
        match node {
            Node::Const(value) if width == 1 => return (value == 1).to_string(),
            Node::Const(value) if integers => return numeral(signed(value, width)),
            Node::Const(value) => return format!("(_ bv{value} {width})"),
            Node::Not(inner) => return format!("(not {})", self.name(inner)),
            _ if self.bound.contains(term.index()) || self.declared.contains(term.index()) => {}
            _ => match integers
                .then(|| self.integer_body(term))
                .flatten()
                .or_else(|| self.body(node, width))
            {
                Some(body) => {
                    self.bound.grow_and_insert(term.index());
                    self.bindings.push(format!("(let (({name} {body}))\n"));
                }
                None => self.declare(term, &name),
            },
        }
        name
    }

    fn declare(&mut self, term: Term, name: &str) {
        let width = self.terms.width(term);
        let sort = match (width, self.encoding) {
            (1, _) => "Bool".to_owned(),
            (CLOCK, Encoding::IntegerClocks) | (_, Encoding::Integers) => "Int".to_owned(),
            (CLOCK, Encoding::Vectors { clock_bits: bits }) | (bits, _) => {
                format!("(_ BitVec {bits})")
            }
        };
        self.declared.grow_and_insert(term.index());
        self.variables.push(term);
        writeln!(self.text, "(declare-fun {name} () {sort})").ok();
        if self.encoding == Encoding::Integers && width > 1 {
            writeln!(self.text, "(assert {})", fits(name, width)).ok();
        }
    }

    fn body(&mut self, node: Node, width: u32) -> Option<String> {
        let operator = match node {
            Node::Const(_) | Node::Var(_) | Node::Not(_) => return None,
            // A word is a variable, and the composition says when two are equal.
            Node::Word(_, offset) => {
                self.name(offset);
                return None;
            }
            Node::And(..) => "and",
            Node::Ite(..) => "ite",
            Node::Eq(..) => "=",
            Node::ULt(..) => "bvult",
            Node::SLt(..) => "bvslt",
            Node::NoLater(..) if matches!(self.encoding, Encoding::Vectors { .. }) => "bvule",
            Node::NoLater(..) => "<=",
            Node::Binary(op, ..) => operator(op),
            Node::Extract(a, low) => {
                let bits = format!("((_ extract {} {low}) {})", low + width - 1, self.name(a));
                return Some(if width == 1 { format!("(= {bits} #b1)") } else { bits });
            }
            Node::Concat(a, b) => {
                return Some(format!("(concat {} {})", self.vector(a), self.vector(b)));
            }
            Node::SExt(a) => &format!("(_ sign_extend {})", width - self.terms.width(a)),
        };
        let operands: Vec<_> = node.operands().into_iter().map(|a| self.name(a)).collect();
        Some(format!("({operator} {})", operands.join(" ")))
    }

    fn vector(&mut self, term: Term) -> String {
        let name = self.name(term);
        if self.terms.width(term) == 1 { format!("(ite {name} #b1 #b0)") } else { name }
    }
}

fn numeral(value: i128) -> String {
    if value < 0 { format!("(- {})", value.unsigned_abs()) } else { value.to_string() }
}

/// The condition that an integer is a signed value of this width.
pub fn fits(value: &str, width: u32) -> String {
    let half = 1u128 << (width - 1);
    format!("(and (<= (- {half}) {value}) (< {value} {half}))")
}

fn operator(op: BinOp) -> &'static str {
    match op {
        BinOp::Add => "bvadd",
        BinOp::Sub => "bvsub",
        BinOp::Mul => "bvmul",
        BinOp::SDiv => "bvsdiv",
        BinOp::UDiv => "bvudiv",
        BinOp::SRem => "bvsrem",
        BinOp::URem => "bvurem",
        BinOp::Shl => "bvshl",
        BinOp::LShr => "bvlshr",
        BinOp::AShr => "bvashr",
        BinOp::And => "bvand",
        BinOp::Or => "bvor",
        BinOp::Xor => "bvxor",
    }
}

/// The words of a reply, without its parentheses.
pub fn words(reply: &str) -> impl Iterator<Item = &str> {
    reply.split(|c: char| c.is_whitespace() || c == '(' || c == ')').filter(|word| !word.is_empty())
}

/// The values in a reply to `get-value`, if it has one for each variable, in order.
pub fn values(reply: &str, variables: &[Term]) -> Option<Vec<u128>> {
    let mut words = words(reply);
    let mut next = |variable: &Term| {
        words.next()?.strip_prefix('t')?.parse().ok().filter(|&n: &usize| n == variable.index())?;
        match words.next()? {
            "true" => Some(1),
            "false" => Some(0),
            "-" => words.next()?.parse().ok().map(u128::wrapping_neg),
            "_" => {
                let value = words.next()?.strip_prefix("bv")?.parse().ok();
                words.next().and(value)
            }
            word => match word.split_at_checked(2) {
                Some(("#b", digits)) => u128::from_str_radix(digits, 2).ok(),
                Some(("#x", digits)) => u128::from_str_radix(digits, 16).ok(),
                _ => word.parse::<i128>().ok().map(|value| value as u128),
            },
        }
    };
    variables.iter().map(&mut next).collect()
}
