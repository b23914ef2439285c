//! The table that interns terms, and folds operations on constants and on choices of them.

use super::node::{Node, Term, compute, mask};
use super::shape::Shape;
use crate::limits::MOST_CASES;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::rc::Rc;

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

    /// The parts of some terms that were made when there were at least `first` terms, oldest first.
    pub fn parts(&self, roots: impl IntoIterator<Item = Term>, first: usize) -> Vec<Term> {
        let (mut parts, mut stack) = (FxHashSet::default(), Vec::from_iter(roots));
        while let Some(term) = stack.pop() {
            if term.index() >= first && parts.insert(term) {
                stack.extend(self.node(term).operands());
            }
        }
        let mut parts = Vec::from_iter(parts);
        parts.sort_unstable();
        parts
    }

    /// Rebuilds a term with the replacements in `map`, which also remembers the results.
    pub fn substitute(&self, term: Term, map: &mut FxHashMap<Term, Term>) -> Term {
        if let Some(&known) = map.get(&term) {
            return known;
        }
        let result = self.rebuild(term, |operand| self.substitute(operand, map));
        map.insert(term, result);
        result
    }

    /// The same operation on other operands.
    pub fn rebuild(&self, term: Term, operand: impl FnMut(Term) -> Term) -> Term {
        self.build(self.node(term).map(operand), self.width(term))
    }

    pub(super) fn build(&self, node: Node, width: u32) -> Term {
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
    pub(super) fn fold(&self, node: Node, width: u32) -> Option<Term> {
        let operands = node.operands();
        let mut combinations = 1;
        for &operand in &operands {
            combinations *= self.entries.borrow()[operand.index()].cases.as_ref()?.len();
        }
        let Some(&choice) = operands.iter().find(|&&operand| self.value(operand).is_none()) else {
            let value =
                compute(node, width, |a| self.width(a), |a| self.value(a).unwrap_or_default());
            return Some(self.constant(width, value));
        };
        let most = if width == 1 { MOST_CASES * MOST_CASES } else { MOST_CASES };
        (combinations <= most).then(|| self.distribute(node, width, choice))?
    }

    /// Applies an operation to both arms of its operand `choice`.
    pub(super) fn distribute(&self, node: Node, width: u32, choice: Term) -> Option<Term> {
        let Node::Ite(condition, then, otherwise) = self.node(choice) else { return None };
        if let Some(&known) = self.known.borrow().get(&(node, width)) {
            return Some(known);
        }
        let with = |arm| self.build(node.map(|a| if a == choice { arm } else { a }), width);
        let result = self.ite(condition, with(then), with(otherwise));
        self.known.borrow_mut().insert((node, width), result);
        Some(result)
    }

    pub(super) fn intern(&self, node: Node, width: u32) -> Term {
        if let Some(&known) = self.known.borrow().get(&(node, width)) {
            return known;
        }
        let shape = Shape::of(node, width, |a| self.shape(a), |a| self.width(a));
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
