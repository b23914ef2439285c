//! Hash-consed bit-vector terms that simplify as they are built.
//!
//! A term of width 1 is a truth value. Every term knows an unsigned range, some of its low bits,
//! and, if it only chooses between a few constants, those constants. An operation on such a
//! choice is applied to each constant, so programs over flags become purely Boolean.

mod arithmetic;
mod logic;
mod model;
mod shape;
#[cfg(test)]
mod tests;

pub use model::Model;
pub use shape::Shape;

use heddle_ir::BinOp;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};
use std::cell::RefCell;
use std::rc::Rc;

/// The width of a clock, which is only ever compared with another.
pub const CLOCK: u32 = 0;
/// The most constants that a choice is tracked for.
const MOST_CASES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);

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

    fn map(self, mut f: impl FnMut(Term) -> Term) -> Node {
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

struct Entry {
    node: Node,
    width: u32,
    shape: Shape,
    /// Sorted.
    cases: Option<Rc<[u128]>>,
}

/// The table of all terms. Building takes `&self`, so that calls nest.
pub struct Terms {
    entries: RefCell<Vec<Entry>>,
    /// What each node was interned as, or distributed to.
    known: RefCell<FxHashMap<(Node, u32), Term>>,
}

pub fn mask(width: u32) -> u128 {
    u128::MAX.checked_shr(128 - width).unwrap_or(u128::MAX)
}

pub fn signed(value: u128, width: u32) -> i128 {
    ((value << (128 - width)) as i128) >> (128 - width)
}

impl Terms {
    pub fn new() -> Terms {
        let terms = Terms { entries: RefCell::default(), known: RefCell::default() };
        terms.clear();
        terms
    }

    /// Forgets every term but the two truth values.
    pub fn clear(&self) {
        self.entries.borrow_mut().clear();
        self.known.borrow_mut().clear();
        self.constant(1, 0);
        self.constant(1, 1);
    }

    pub fn count(&self) -> usize {
        self.entries.borrow().len()
    }

    pub fn node(&self, term: Term) -> Node {
        self.entries.borrow()[term.index()].node
    }

    pub fn width(&self, term: Term) -> u32 {
        self.entries.borrow()[term.index()].width
    }

    pub fn shape(&self, term: Term) -> Shape {
        self.entries.borrow()[term.index()].shape
    }

    /// The constants that the term chooses between, if it does nothing else and they are few.
    pub fn cases(&self, term: Term) -> Option<Rc<[u128]>> {
        self.entries.borrow()[term.index()].cases.clone()
    }

    pub fn value(&self, term: Term) -> Option<u128> {
        if let Node::Const(value) = self.node(term) { Some(value) } else { None }
    }

    pub fn constant(&self, width: u32, value: u128) -> Term {
        self.intern(Node::Const(value & mask(width)), width)
    }

    /// A constant as wide as `like`.
    pub fn like(&self, like: Term, value: u128) -> Term {
        self.constant(self.width(like), value)
    }

    pub fn fresh(&self, width: u32) -> Term {
        self.intern(Node::Var(self.count() as u32), width)
    }

    pub fn word(&self, memory: u32, offset: Term) -> Term {
        self.intern(Node::Word(memory, offset), 32)
    }

    pub fn no_later(&self, a: Term, b: Term) -> Term {
        self.intern(Node::NoLater(a, b), 1)
    }

    /// The constants at the leaves of a choice, however many, in ascending order.
    pub fn leaves(&self, term: Term) -> Vec<u128> {
        if let Some(cases) = self.cases(term) {
            return cases.to_vec();
        }
        let (mut leaves, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), vec![term]);
        while let Some(term) = stack.pop() {
            match self.node(term) {
                _ if !seen.insert(term) => {}
                Node::Const(value) => leaves.push(value),
                Node::Ite(_, a, b) => stack.extend([a, b]),
                _ => {}
            }
        }
        leaves.sort_unstable();
        leaves
    }

    /// Rebuilds a term with the replacements in `map`, which also remembers the results.
    pub fn substitute(&self, term: Term, map: &mut FxHashMap<Term, Term>) -> Term {
        if let Some(&known) = map.get(&term) {
            return known;
        }
        let node = self.node(term).map(|operand| self.substitute(operand, map));
        let result = self.build(node, self.width(term));
        map.insert(term, result);
        result
    }

    fn build(&self, node: Node, width: u32) -> Term {
        match node {
            Node::Const(_) | Node::Var(_) | Node::Word(..) | Node::NoLater(..) => {
                self.intern(node, width)
            }
            Node::Not(a) => self.not(a),
            Node::And(a, b) => self.and(a, b),
            Node::Ite(c, a, b) => self.ite(c, a, b),
            Node::Eq(a, b) => self.eq(a, b),
            Node::ULt(a, b) => self.ult(a, b),
            Node::SLt(a, b) => self.slt(a, b),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Extract(a, low) => self.extract(a, low, width),
            Node::Concat(a, b) => self.concat(a, b),
            Node::SExt(a) => self.sext(a, width),
        }
    }

    /// Folds an operation on constants, and distributes one over choices of constants.
    fn fold(&self, node: Node, width: u32) -> Option<Term> {
        let operands = node.operands();
        let mut combinations = 1;
        for &operand in &operands {
            combinations *= self.entries.borrow()[operand.index()].cases.as_ref()?.len();
        }
        let Some(&choice) = operands.iter().find(|&&operand| self.value(operand).is_none()) else {
            let value = model::compute(self, node, width, |a| self.value(a).unwrap_or_default());
            return Some(self.constant(width, value));
        };
        let most = if width == 1 { MOST_CASES * MOST_CASES } else { MOST_CASES };
        (combinations <= most).then(|| self.distribute(node, width, choice))?
    }

    /// Applies an operation to both arms of its operand `choice`.
    fn distribute(&self, node: Node, width: u32, choice: Term) -> Option<Term> {
        let Node::Ite(condition, then, otherwise) = self.node(choice) else { return None };
        if let Some(&known) = self.known.borrow().get(&(node, width)) {
            return Some(known);
        }
        let with = |arm| self.build(node.map(|a| if a == choice { arm } else { a }), width);
        let result = self.ite(condition, with(then), with(otherwise));
        self.known.borrow_mut().insert((node, width), result);
        Some(result)
    }

    fn intern(&self, node: Node, width: u32) -> Term {
        if let Some(&known) = self.known.borrow().get(&(node, width)) {
            return known;
        }
        let shape = Shape::of(self, node, width);
        let cases = match node {
            Node::Const(value) => Some(Rc::from([value])),
            _ if shape.lo == shape.hi => return self.constant(width, shape.lo),
            Node::Ite(_, a, b) if width > 1 => self.cases(a).zip(self.cases(b)).and_then(unite),
            _ => None,
        };
        let term = Term(self.count() as u32);
        self.entries.borrow_mut().push(Entry { node, width, shape, cases });
        self.known.borrow_mut().insert((node, width), term);
        term
    }
}

fn unite((a, b): (Rc<[u128]>, Rc<[u128]>)) -> Option<Rc<[u128]>> {
    if b.iter().all(|case| a.contains(case)) {
        return Some(a);
    }
    let mut both = [&a[..], &b[..]].concat();
    both.sort_unstable();
    both.dedup();
    (both.len() <= MOST_CASES).then(|| both.into())
}
