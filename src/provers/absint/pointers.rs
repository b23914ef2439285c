//! Arithmetic on addresses, and their comparison.

use super::integers::{Term, relate};
use super::machine::{Machine, Observer};
use crate::limits::absint as limits;
use heddle_analysis::model::{Atom, ObjectId, ObjectKind, Test, ThreadId, address};
use heddle_domains::{Env, IntType, Values};
use heddle_ir::{Predicate, Property};

impl Machine<'_> {
    pub(super) fn word(&self, signed: bool) -> IntType {
        IntType { bits: self.model.program.pointer_bits.into(), signed }
    }

    pub(super) fn offset(
        &self,
        env: &mut Env,
        [base, index]: [Atom; 2],
        scale: i64,
        bytes: i64,
        wraps: bool,
    ) -> Term {
        let (base, index) = (self.held(env, base), self.number(env, index, self.word(true)));
        let by =
            index.values.mul(&Values::constant(scale.into())).add(&Values::constant(bytes.into()));
        let (plain, symbolic) = address::parts(&base.values);
        let moved = plain.add(&by);
        let mut values = self.word(false).wrap(&moved);
        let mut exact = values == moved;
        for (low, high) in symbolic.pieces() {
            let (Some((first, _)), Some((last, _))) = (address::split(low), address::split(high))
            else {
                continue;
            };
            let windows = address::windows(first, last, self.model.program.pointer_bits);
            let moved = symbolic.meet(&Values::range(low, high)).add(&by);
            if first == last && (!wraps || moved.leq(&windows)) {
                values = values.join(&moved.meet(&windows));
            } else if first == last {
                let origin = Values::constant(address::base(first));
                values = values.join(&self.word(true).wrap(&moved.sub(&origin)).add(&origin));
                exact = false;
            } else {
                (values, exact) = (values.join(&windows), false);
            }
        }
        let sum = || base.linear?.plus(&index.linear?.times(scale.into())?)?.offset(bytes.into());
        Term { values, linear: if exact { sum() } else { None } }
    }

    /// Whether a pointer was derived from an object's address, as 0 or 1. A large number may have
    /// been put together from the bits of one.
    pub(super) fn in_object(&self, env: &Env, pointer: Atom) -> Values {
        let values = self.atom_values(env, pointer);
        let may_be_plain = !address::parts(&values).0.is_empty();
        Values::range((!may_be_plain).into(), (!values.leq(&super::places::near_null())).into())
    }

    /// `a - b`, if both point into one and the same object.
    pub(super) fn distance(&self, env: &mut Env, a: Atom, b: Atom) -> Option<Term> {
        let (a, b) = (self.held(env, a), self.held(env, b));
        self.in_one_object(&a.values, &b.values).then(|| Term {
            values: a.values.sub(&b.values),
            linear: a.linear.zip(b.linear).and_then(|(a, b)| a.minus(&b)),
        })
    }

    fn in_one_object(&self, a: &Values, b: &Values) -> bool {
        address::sole_object(a).is_some_and(|object| {
            address::sole_object(b) == Some(object) && self.model.has_one_address(object)
        })
    }

    /// Whether addresses in different objects may be equal, one from each set.
    fn may_coincide(&self, a: &Values, b: &Values) -> bool {
        let [a, b] = [a, b].map(|values| {
            let mut ids = Vec::new();
            for (low, high) in address::parts(values).1.pieces() {
                let [first, last] =
                    [low, high].map(|at| address::split(at).map_or(0, |it| it.0.index()));
                let known = first..self.model.objects.len().min(last + 1);
                ids.extend(known.take(limits::COMPARED_OBJECTS + 1).map(ObjectId::new));
            }
            ids
        });
        let is_vague = |own: &[ObjectId], other: &[ObjectId]| {
            let is_static = |&id: &ObjectId| {
                let object = &self.model.objects[id];
                object.owner.is_none()
                    && matches!(object.kind, ObjectKind::Global(_) | ObjectKind::Function(_))
            };
            own.len() > limits::COMPARED_OBJECTS
                && (other.len() > limits::COMPARED_OBJECTS || !other.iter().all(is_static))
        };
        is_vague(&a, &b)
            || is_vague(&b, &a)
            || a.iter().any(|&a| b.iter().any(|&b| self.model.may_coincide(a, b)))
    }

    /// Assumes a test of values of which one at least may be an address. The numeric value of an
    /// address is not known, except that it is not null.
    pub(super) fn compare_addresses(&self, env: &mut Env, test: Test, [x, y]: [Term; 2]) -> bool {
        let null = Values::constant(0);
        let numbers = |term: &Term| !address::parts(&term.values).0.leq(&null);
        let sides = [(test.a, &x, &y), (test.b, &y, &x)];
        let mut keep = |atom: Atom, values: Values| {
            if let Atom::Var(var) = atom {
                env.refine(var, &values);
            }
            !values.is_empty()
        };
        let possible = match test.predicate {
            Predicate::Eq
                if x.values == null || y.values == null || !(numbers(&x) || numbers(&y)) =>
            {
                self.may_coincide(&x.values, &y.values)
                    || sides
                        .into_iter()
                        .all(|(atom, own, other)| keep(atom, own.values.meet(&other.values)))
            }
            Predicate::Ne => sides.into_iter().all(|(atom, own, other)| {
                let names_one = |&value: &i128| match address::split(value) {
                    Some((object, _)) => self.model.has_one_address(object),
                    None => !address::has_symbolic(&own.values) || value == 0,
                };
                other
                    .values
                    .as_constant()
                    .filter(names_one)
                    .is_none_or(|value| keep(atom, own.values.without(value)))
            }),
            _ => true,
        };
        let ordered = matches!(
            test.predicate,
            Predicate::ULt | Predicate::ULe | Predicate::Eq | Predicate::Ne
        );
        if let (true, Some(a), Some(b)) =
            (ordered && self.in_one_object(&x.values, &y.values), &x.linear, &y.linear)
        {
            relate(env, test.predicate, a, b);
        }
        possible && !env.is_bottom()
    }

    /// The threads that a handle may name, and whether it is certain to name one of them.
    pub fn threads_named(&self, env: &Env, handle: Atom) -> (Vec<ThreadId>, bool) {
        let (plain, handles) = address::parts(&self.atom_values(env, handle));
        let named = |handle: i128| match address::split(handle)
            .map(|(object, at)| (self.model.objects.get(object), at))
        {
            Some((Some(object), 0)) if let ObjectKind::Handle(thread) = object.kind => Some(thread),
            _ => None,
        };
        let threads =
            handles.enumerate(limits::HANDLES).and_then(|all| all.into_iter().map(named).collect());
        threads.map_or((Vec::new(), false), |threads| (threads, plain.is_empty()))
    }

    /// Raises the alarms of a call through a pointer that may be no function.
    pub(super) fn check_target(&self, env: &Env, pointer: Atom, observer: &mut dyn Observer) {
        let (plain, symbolic) = address::parts(&self.atom_values(env, pointer));
        let is_function = |&at: &i128| {
            let object = address::split(at)
                .and_then(|(id, offset)| self.model.objects.get(id).filter(|_| offset == 0));
            object.is_some_and(|object| matches!(object.kind, ObjectKind::Function(_)))
        };
        if !plain.meet(&super::places::near_null()).is_empty() {
            observer.alarm(Property::Null, false);
        }
        let functions = symbolic
            .enumerate(limits::CALLEES)
            .is_some_and(|addresses| addresses.iter().all(is_function));
        if !functions || !plain.leq(&super::places::near_null()) {
            observer.alarm(Property::Bounds, false);
        }
    }
}
