//! Machine integers over the exact integers of the domains.
//!
//! A variable holds its bits as its sort reads them. An operation that reads them the other way,
//! or whose result wraps, stays relational as long as one multiple of 2^bits makes up the
//! difference, and otherwise falls back on sets of values.

use super::machine::{Machine, Observer};
use heddle_analysis::model::{Atom, Expr, Test, address};
use heddle_domains::{Env, IntType, Linear, Relation, Values, Var, machine};
use heddle_ir::{BinOp, Overflow, Predicate, Property};

/// An exact integer: its possible values, and a form that equals it, if there is one.
#[derive(Clone)]
pub struct Term {
    pub values: Values,
    pub linear: Option<Linear>,
}

impl Term {
    pub fn of(values: Values) -> Term {
        Term { linear: values.as_constant().map(Linear::constant), values }
    }

    /// Reduced into a type. An address in it could be any number.
    fn wrapped(self, ty: IntType) -> Term {
        match ty.wrap_shift(&self.values) {
            Some(0) => self,
            Some(shift) => Term {
                values: self.values.add(&Values::constant(shift)),
                linear: self.linear.and_then(|linear| linear.offset(shift)),
            },
            None => Term::of(ty.wrap(&self.values)),
        }
    }
}

impl Machine<'_> {
    /// The values of a variable, addresses included.
    pub fn values(&self, env: &Env, var: Var) -> Values {
        let (values, sort) = (env.get(var), self.model.sort(var));
        if is_within(&values, sort.ty) { values } else { values.meet(&sort.values()) }
    }

    pub fn atom_values(&self, env: &Env, atom: Atom) -> Values {
        match atom {
            Atom::Var(var) => self.values(env, var),
            Atom::Const(value) => Values::constant(value),
        }
    }

    /// An atom as it is held, addresses included. The environment learns its type's bounds.
    pub(super) fn held(&self, env: &mut Env, atom: Atom) -> Term {
        let var = match atom {
            Atom::Var(var) => var,
            Atom::Const(value) => return Term::of(Values::constant(value)),
        };
        let (mut values, sort) = (env.get(var), self.model.sort(var));
        if !is_within(&values, sort.ty) && !values.leq(&sort.values()) {
            values = values.meet(&sort.values());
            env.refine(var, &values);
        }
        if values.as_constant().is_some() {
            Term::of(values)
        } else {
            Term { values, linear: Some(Linear::var(var)) }
        }
    }

    /// An atom's bits as a number of type `ty`.
    pub(super) fn number(&self, env: &mut Env, atom: Atom, ty: IntType) -> Term {
        let term = self.held(env, atom);
        if address::has_symbolic(&term.values) { Term::of(ty.values()) } else { term.wrapped(ty) }
    }

    /// Fits a value that may hold addresses to a variable's sort.
    pub(super) fn fit(&self, term: Term, dst: Var) -> Term {
        let sort = self.model.sort(dst);
        if !address::has_symbolic(&term.values) {
            return term.wrapped(sort.ty);
        }
        let (plain, symbolic) = address::parts(&term.values);
        let unchanged = plain.is_empty() || is_within(&plain, sort.ty);
        if sort.symbolic {
            return if unchanged { term } else { Term::of(sort.ty.wrap(&plain).join(&symbolic)) };
        }
        Term::of(sort.ty.values())
    }

    /// As [`Self::fit`], for a load. If its register holds no address, the pointer analysis has
    /// found that none is stored there.
    pub(super) fn fit_loaded(&self, term: Term, dst: Var) -> Term {
        let plain = address::parts(&term.values).0;
        match self.model.sort(dst) {
            sort if sort.symbolic || plain.is_empty() => self.fit(term, dst),
            sort if is_within(&plain, sort.ty) => Term { values: plain, linear: term.linear },
            _ if !address::has_symbolic(&term.values) => self.fit(term, dst),
            sort => Term::of(sort.ty.wrap(&plain)),
        }
    }

    /// Assigns a term that fits the variable.
    pub(super) fn put(&self, env: &mut Env, dst: Var, term: Term) {
        match term.linear.filter(|linear| !linear.terms().is_empty()) {
            Some(linear) => {
                env.assign(dst, &linear);
                env.refine(dst, &term.values);
            }
            None => env.set(dst, term.values),
        }
    }

    /// Assigns an atom, which may be of another thread or procedure, to a variable.
    pub fn copy_atom(&self, env: &mut Env, dst: Var, atom: Atom) {
        let term = self.held(env, atom);
        self.put(env, dst, self.fit(term, dst));
    }

    /// Gives a variable the bits of any of the values of another, whose sign may differ.
    pub fn copy_values(&self, env: &mut Env, dst: Var, values: Values) {
        self.put(env, dst, self.fit(Term::of(values), dst));
    }

    pub(super) fn assign(
        &self,
        env: &mut Env,
        dst: Var,
        expr: &Expr,
        observer: &mut dyn Observer,
    ) -> bool {
        let sort = self.model.sort(dst);
        let term = match *expr {
            Expr::Copy(a) => {
                self.copy_atom(env, dst, a);
                return true;
            }
            Expr::Resize { a, mut from } => {
                if let (Atom::Var(var), true) = (a, from.bits >= sort.ty.bits) {
                    from = self.model.sort(var).ty;
                }
                self.number(env, a, from).wrapped(sort.ty)
            }
            Expr::Binary { op, overflow, a, b } => {
                match self.binary(env, dst, (op, overflow), [a, b], observer) {
                    Some(term) => term.wrapped(sort.ty),
                    None => return false,
                }
            }
            Expr::Select { test, then, otherwise } => {
                return self.select(env, dst, test, [then, otherwise]);
            }
            Expr::Offset { base, index, scale, bytes } => self.fit(
                self.offset(env, [base, index], scale, bytes, observer.follows_wrapping()),
                dst,
            ),
            Expr::InObject(pointer) => Term::of(self.in_object(env, pointer)),
            Expr::OneOf(ref values) => self.fit(Term::of(values.clone()), dst),
            Expr::Any => Term::of(sort.values()),
        };
        self.put(env, dst, term);
        true
    }

    fn select(&self, env: &mut Env, dst: Var, test: Test, choices: [Atom; 2]) -> bool {
        let mut sides =
            [test, test.negated()].into_iter().zip(choices).filter_map(|(test, choice)| {
                let mut side = env.clone();
                self.assume(&mut side, test).then(|| {
                    self.copy_atom(&mut side, dst, choice);
                    side
                })
            });
        let (Some(mut first), second) = (sides.next(), sides.next()) else { return false };
        second.iter().for_each(|second| first.join_with(second));
        *env = first;
        true
    }

    /// The exact result, or `None` if the operation always ends the execution.
    fn binary(
        &self,
        env: &mut Env,
        dst: Var,
        (op, overflow): (BinOp, Overflow),
        [a, b]: [Atom; 2],
        observer: &mut dyn Observer,
    ) -> Option<Term> {
        let mut ty = self.model.sort(dst).ty;
        ty.signed = match (op, overflow) {
            (BinOp::SDiv | BinOp::SRem | BinOp::AShr, _) | (_, Overflow::Signed) => true,
            (BinOp::UDiv | BinOp::URem | BinOp::LShr, _) | (_, Overflow::Unsigned) => false,
            _ => ty.signed,
        };
        let distance =
            (op == BinOp::Sub && overflow == Overflow::Wraps).then(|| self.distance(env, a, b));
        if let Some(distance) = distance.flatten() {
            return Some(distance);
        }
        let (x, y) = (self.number(env, a, ty), self.number(env, b, ty));
        let scaled = |term: &Term, factor: Option<i128>| term.linear.as_ref()?.times(factor?);
        let both = x.linear.as_ref().zip(y.linear.as_ref());
        let (values, linear) = match op {
            BinOp::Add => (x.values.add(&y.values), both.and_then(|(x, y)| x.plus(y))),
            BinOp::Sub => (x.values.sub(&y.values), both.and_then(|(x, y)| x.minus(y))),
            BinOp::Mul => {
                let linear = scaled(&x, y.values.as_constant())
                    .or_else(|| scaled(&y, x.values.as_constant()));
                let product = x.values.mul(&y.values);
                let square = a == b && ty.signed;
                (if square { product.meet(&Values::range(0, i128::MAX)) } else { product }, linear)
            }
            BinOp::Shl => {
                let count =
                    y.values.as_constant().filter(|count| (0..ty.bits.into()).contains(count));
                let counts = Values::range(0, i128::from(ty.bits) - 1);
                if overflow != Overflow::Wraps && !y.values.leq(&counts) {
                    observer.alarm(Property::Overflow, false);
                }
                (machine::shl(ty, &x.values, &y.values), scaled(&x, count.map(|count| 1 << count)))
            }
            BinOp::SDiv | BinOp::UDiv | BinOp::SRem | BinOp::URem => {
                return self.divide(env, op, ty, [x, y], observer);
            }
            BinOp::LShr | BinOp::AShr => (machine::shr(ty, &x.values, &y.values), None),
            BinOp::And => (machine::and(ty, &x.values, &y.values), None),
            BinOp::Or => (machine::or(ty, &x.values, &y.values), None),
            BinOp::Xor => (machine::xor(ty, &x.values, &y.values), None),
        };
        let related = linear.as_ref().filter(|linear| linear.terms().len() > 1 || a == b);
        let values = related.map_or(values.clone(), |linear| values.meet(&env.eval(linear)));
        let mut term = Term { values, linear };
        if overflow != Overflow::Wraps && !is_within(&term.values, ty) {
            let possible = !term.values.is_empty();
            term.values = term.values.meet(&ty.values());
            if possible {
                observer.alarm(Property::Overflow, term.values.is_empty());
            }
            let bounded = |linear: &&Linear| linear.terms().len() == 1 && !term.values.is_empty();
            if let Some(linear) = term.linear.as_ref().filter(bounded) {
                at_most(env, linear, &Linear::constant(ty.max()), 0);
                at_most(env, &Linear::constant(ty.min()), linear, 0);
            }
        }
        (!term.values.is_empty()).then_some(term)
    }

    fn divide(
        &self,
        env: &mut Env,
        op: BinOp,
        ty: IntType,
        [x, y]: [Term; 2],
        observer: &mut dyn Observer,
    ) -> Option<Term> {
        let divisors = y.values.without(0);
        if y.values.contains(0) {
            observer.alarm(Property::Division, divisors.is_empty());
            let divisor = y.linear.as_ref().filter(|_| !divisors.is_empty());
            divisor.into_iter().for_each(|divisor| env.assume(divisor, Relation::Ne));
        }
        if ty.signed && x.values.contains(ty.min()) && divisors.contains(-1) {
            observer.alarm(
                Property::Overflow,
                x.values.as_constant().and(divisors.as_constant()).is_some(),
            );
        }
        if divisors.is_empty() {
            return None;
        }
        let operation =
            if matches!(op, BinOp::SDiv | BinOp::UDiv) { machine::div } else { machine::rem };
        let values = operation(ty, &x.values, &divisors).meet(&ty.values());
        (!values.is_empty()).then(|| Term::of(values))
    }

    /// Keeps the states where a test holds, and says whether there are any.
    pub fn assume(&self, env: &mut Env, test: Test) -> bool {
        let Test { predicate, bits, a, b } = test;
        let held = [a, b].map(|atom| self.held(env, atom));
        if held.iter().any(|term| address::has_symbolic(&term.values)) {
            return self.compare_addresses(env, test, held);
        }
        let own = [a, b].into_iter().find_map(|atom| match atom {
            Atom::Var(var) => Some(self.model.sort(var).ty.signed),
            Atom::Const(_) => None,
        });
        let signed = match predicate {
            Predicate::Eq | Predicate::Ne => own.unwrap_or(false),
            _ => matches!(predicate, Predicate::SLt | Predicate::SLe),
        };
        let ty = IntType { bits, signed };
        let [x, y] = held.map(|term| term.wrapped(ty));
        let (Some(least), Some(most)) = (x.values.min(), y.values.max()) else { return false };
        let gap = i128::from(matches!(predicate, Predicate::SLt | Predicate::ULt));
        let differing = |own: &Term, other: &Term| match other.values.as_constant() {
            Some(value) => own.values.without(value),
            None => own.values.clone(),
        };
        let left = match predicate {
            Predicate::Eq => [(); 2].map(|()| x.values.meet(&y.values)),
            Predicate::Ne => [differing(&x, &y), differing(&y, &x)],
            _ if least + gap > most => return false,
            _ => [
                x.values.meet(&Values::range(least, most - gap)),
                y.values.meet(&Values::range(least + gap, most)),
            ],
        };
        for ((atom, term), left) in [(a, &x), (b, &y)].into_iter().zip(left) {
            match atom {
                _ if left.is_empty() => return false,
                Atom::Var(var) if left != term.values => {
                    env.refine(var, &self.model.sort(var).ty.wrap(&left))
                }
                _ => {}
            }
        }
        if let (Some(x), Some(y)) = (&x.linear, &y.linear)
            && !x.terms().is_empty()
            && !y.terms().is_empty()
        {
            relate(env, predicate, x, y);
        }
        !env.is_bottom()
    }
}

fn is_within(values: &Values, ty: IntType) -> bool {
    values.min().is_some_and(|least| least >= ty.min())
        && values.max().is_some_and(|most| most <= ty.max())
}

/// Assumes `a + gap <= b`.
fn at_most(env: &mut Env, a: &Linear, b: &Linear, gap: i128) {
    if let Some(excess) = a.minus(b).and_then(|difference| difference.offset(gap)) {
        env.assume(&excess, Relation::Le);
    }
}

/// Assumes `a <predicate> b` of two exact integers.
pub(super) fn relate(env: &mut Env, predicate: Predicate, a: &Linear, b: &Linear) {
    match (predicate, a.minus(b)) {
        (Predicate::Eq, Some(difference)) => env.assume(&difference, Relation::Eq),
        (Predicate::Ne, Some(difference)) => env.assume(&difference, Relation::Ne),
        (Predicate::SLt | Predicate::ULt, _) => at_most(env, a, b, 1),
        (Predicate::SLe | Predicate::ULe, _) => at_most(env, a, b, 0),
        _ => {}
    }
}
