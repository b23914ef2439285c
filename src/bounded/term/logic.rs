//! Connectives, choices and comparisons.

use super::node::{Node, Term, mask};
use super::table::Terms;
use heddle_ir::{BinOp, Predicate};
use rustc_hash::FxHashSet;

impl Terms {
    pub fn truth(&self, value: bool) -> Term {
        if value { Term::TRUE } else { Term::FALSE }
    }

    pub fn not(&self, a: Term) -> Term {
        match self.node(a) {
            Node::Const(value) => self.truth(value == 0),
            Node::Not(inner) => inner,
            _ => self.intern(Node::Not(a), 1),
        }
    }

    pub fn opposite(&self, a: Term, b: Term) -> bool {
        self.node(a) == Node::Not(b) || self.node(b) == Node::Not(a)
    }

    pub fn and(&self, a: Term, b: Term) -> Term {
        let (a, b) = (a.min(b), a.max(b));
        if a == Term::FALSE || self.opposite(a, b) {
            return Term::FALSE;
        }
        if a == Term::TRUE || a == b {
            return b;
        }
        self.absorb(a, b)
            .or_else(|| self.absorb(b, a))
            .unwrap_or_else(|| self.intern(Node::And(a, b), 1))
    }

    /// The rules for `a && b` that look one level into `b`.
    fn absorb(&self, a: Term, b: Term) -> Option<Term> {
        if let Node::And(x, y) = self.node(b) {
            let clash = self.opposite(a, x) || self.opposite(a, y);
            return if clash { Some(Term::FALSE) } else { (a == x || a == y).then_some(b) };
        }
        let (x, y) = self.nand(b)?;
        [(x, y), (y, x)].into_iter().find_map(|(x, y)| {
            if self.opposite(a, x) {
                return Some(a);
            }
            if a == x {
                return Some(self.and(a, self.not(y)));
            }
            let (p, q) = self.nand(a)?;
            let resolves = (p == x && self.opposite(q, y)) || (q == x && self.opposite(p, y));
            resolves.then(|| self.not(x))
        })
    }

    /// The operands of nested conjunctions.
    pub fn conjuncts(&self, term: Term) -> Vec<Term> {
        let (mut all, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), vec![term]);
        while let Some(term) = stack.pop() {
            match self.node(term) {
                _ if !seen.insert(term) => {}
                Node::And(a, b) => stack.extend([a, b]),
                _ => all.push(term),
            }
        }
        all
    }

    /// The operands of a negated conjunction.
    pub fn nand(&self, a: Term) -> Option<(Term, Term)> {
        let Node::Not(inner) = self.node(a) else { return None };
        if let Node::And(x, y) = self.node(inner) { Some((x, y)) } else { None }
    }

    pub fn or(&self, a: Term, b: Term) -> Term {
        self.not(self.and(self.not(a), self.not(b)))
    }

    pub fn implies(&self, a: Term, b: Term) -> Term {
        self.not(self.and(a, self.not(b)))
    }

    pub fn all(&self, terms: impl IntoIterator<Item = Term>) -> Term {
        terms.into_iter().fold(Term::TRUE, |all, term| self.and(all, term))
    }

    pub fn any(&self, terms: impl IntoIterator<Item = Term>) -> Term {
        self.not(self.all(terms.into_iter().map(|term| self.not(term))))
    }

    pub fn ite(&self, c: Term, a: Term, b: Term) -> Term {
        if c == Term::TRUE || a == b {
            return a;
        }
        if c == Term::FALSE {
            return b;
        }
        match (self.node(c), self.node(a), self.node(b)) {
            (Node::Not(inner), ..) => self.ite(inner, b, a),
            (_, Node::Ite(d, x, _), _) if d == c => self.ite(c, x, b),
            (_, _, Node::Ite(d, _, y)) if d == c => self.ite(c, a, y),
            _ if a == Term::TRUE || a == c => self.or(c, b),
            _ if a == Term::FALSE => self.and(self.not(c), b),
            _ if b == Term::TRUE => self.implies(c, a),
            _ if b == Term::FALSE || b == c => self.and(c, a),
            (_, Node::Ite(d, x, y), _) if y == b => self.ite(self.and(c, d), x, b),
            (_, _, Node::Ite(d, x, y)) if x == a => self.ite(self.or(c, d), a, y),
            _ => self.intern(Node::Ite(c, a, b), self.width(a)),
        }
    }

    pub fn eq(&self, a: Term, b: Term) -> Term {
        if a == b || self.shape(a).excludes(self.shape(b)) {
            return self.truth(a == b);
        }
        // A constant comes second.
        let swap = self.value(a).is_some() || (self.value(b).is_none() && b < a);
        let (a, b) = if swap { (b, a) } else { (a, b) };
        if self.width(a) == 1 {
            return self.ite(b, a, self.not(a));
        }
        let ((x, m), (y, n)) = (self.split_sum(a), self.split_sum(b));
        if x == y {
            return self.truth(m == n);
        }
        if let Some(value) = self.value(b)
            && let Some(simpler) = self.eq_constant(a, b, value)
        {
            return simpler;
        }
        if m == n && m != 0 {
            return self.eq(x, y);
        }
        self.fold(Node::Eq(a, b), 1).unwrap_or_else(|| self.intern(Node::Eq(a, b), 1))
    }

    fn eq_constant(&self, a: Term, b: Term, value: u128) -> Option<Term> {
        if self.cases(a).is_some_and(|cases| !cases.contains(&value)) {
            return Some(Term::FALSE);
        }
        match self.node(a) {
            Node::Ite(_, x, y) if self.cases(x).is_some() || self.cases(y).is_some() => {
                self.distribute(Node::Eq(a, b), 1, a)
            }
            Node::Binary(BinOp::Add, x, y) if self.value(y).is_some() => {
                Some(self.eq(x, self.sub(b, y)))
            }
            Node::Concat(high, low) => {
                let rest = self.eq(high, self.like(high, value >> self.width(low)));
                Some(self.and(rest, self.is(low, value)))
            }
            _ => None,
        }
    }

    pub fn is(&self, a: Term, value: u128) -> Term {
        self.eq(a, self.like(a, value))
    }

    pub fn ult(&self, a: Term, b: Term) -> Term {
        let (x, y) = (self.shape(a), self.shape(b));
        if a == b || x.lo >= y.hi || x.hi < y.lo {
            return self.truth(x.hi < y.lo);
        }
        if self.width(a) == 1 {
            return self.and(self.not(a), b);
        }
        self.fold(Node::ULt(a, b), 1).unwrap_or_else(|| self.intern(Node::ULt(a, b), 1))
    }

    pub fn ule(&self, a: Term, b: Term) -> Term {
        self.not(self.ult(b, a))
    }

    pub fn slt(&self, a: Term, b: Term) -> Term {
        let width = self.width(a);
        let greatest = mask(width) >> 1;
        if a == b || self.value(a) == Some(greatest) || self.value(b) == Some(greatest + 1) {
            return Term::FALSE;
        }
        match (self.sign(a), self.sign(b)) {
            _ if width == 1 => self.ult(b, a),
            (Some(x), Some(y)) if x == y => self.ult(a, b),
            (Some(negative), Some(_)) => self.truth(negative),
            _ => self.fold(Node::SLt(a, b), 1).unwrap_or_else(|| self.intern(Node::SLt(a, b), 1)),
        }
    }

    pub fn sle(&self, a: Term, b: Term) -> Term {
        self.not(self.slt(b, a))
    }

    /// Whether the term is negative, if that is known.
    pub(super) fn sign(&self, a: Term) -> Option<bool> {
        let (shape, greatest) = (self.shape(a), mask(self.width(a)) >> 1);
        (shape.hi <= greatest || shape.lo > greatest).then_some(shape.lo > greatest)
    }

    pub fn compare(&self, predicate: Predicate, a: Term, b: Term) -> Term {
        match predicate {
            Predicate::Eq => self.eq(a, b),
            Predicate::Ne => self.not(self.eq(a, b)),
            Predicate::SLt => self.slt(a, b),
            Predicate::SLe => self.sle(a, b),
            Predicate::ULt => self.ult(a, b),
            Predicate::ULe => self.ule(a, b),
        }
    }
}
