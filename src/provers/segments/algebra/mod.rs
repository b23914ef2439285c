//! Identities between the low 32 bits of variables, their products, and the sums of the first
//! elements of arrays, such as `total = step * i` and `total = a[0] + ... + a[i - 1]`.
//!
//! Each product and each sum is an unknown of its own in a system of affine equations. A segment is
//! run on symbols, and the equations are then extended by what multiplying them and substituting
//! equals gives, and projected onto the new values. An array element is the difference of two sums.

mod closure;
mod vocabulary;

pub use vocabulary::Vocabulary;

use crate::absint::{Footprint, Machine};
use heddle_analysis::model::{Access, Action, Atom, CellId, Expr, ObjectId, StmtId, Test, address};
use heddle_domains::{Env, Equations, Linear, Sum, Values, Var};
use heddle_ir::{BinOp, Predicate};
use std::collections::BTreeMap;
use std::sync::Arc;

const BITS: u32 = 32;
const ELEMENT_BYTES: i64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Symbol {
    /// A value that arose within the segment.
    Temporary(u32),
    /// The value of a variable at the segment's end, if the segment assigns it.
    After(Var),
    /// The value of a variable at the segment's start.
    Before(Var),
}

/// Values come last, so that the equations which start with one are linear.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Unknown {
    /// The sum of an array's elements before an index, after so many writes to it in the segment.
    /// Indices wrap around, and elements outside the array are whatever makes that consistent.
    Prefix {
        array: ObjectId,
        version: u32,
        end: Symbol,
    },
    /// The lesser comes first.
    Product(Symbol, Symbol),
    Value(Symbol),
}

/// What holds between segments. It has no symbols but [`Symbol::Before`].
pub type Identities = Equations<Unknown>;

type Polynomial = Sum<Unknown>;

/// The identities at a segment's start, and what one way through it has done since.
#[derive(Clone)]
pub struct Algebra {
    start: Arc<Identities>,
    /// The variables that were assigned. `None` for one that has died, or is too narrow.
    values: BTreeMap<Var, Option<Polynomial>>,
    /// Polynomials that are zero.
    facts: Vec<Polynomial>,
    /// The array and the index that some pointers were made of.
    elements: BTreeMap<Var, (ObjectId, Polynomial)>,
    versions: BTreeMap<ObjectId, u32>,
    temporaries: u32,
}

fn value_of(symbol: Symbol) -> Polynomial {
    Sum::of(Unknown::Value(symbol))
}

/// The low bits of a value that is certain and no address.
fn certain(machine: &Machine, env: &Env, atom: Atom) -> Option<Polynomial> {
    let value = machine.atom_values(env, atom).as_constant()?;
    (!address::is_symbolic(value)).then(|| Sum::constant(value as u32))
}

impl Algebra {
    pub fn new(start: Arc<Identities>) -> Algebra {
        let (values, facts, elements, versions, temporaries) = Default::default();
        Algebra { start, values, facts, elements, versions, temporaries }
    }

    /// The identities that say what an environment knows of single variables.
    pub fn initial(machine: &Machine, vocabulary: &Vocabulary, env: &Env) -> Identities {
        let mut algebra = Algebra::new(Arc::default());
        for var in env.vars().into_iter().filter(|&var| machine.model.sort(var).ty.bits >= BITS) {
            algebra.values.insert(var, certain(machine, env, Atom::Var(var)));
        }
        algebra.finish(vocabulary)
    }

    pub fn forget(&mut self, vars: &[Var]) {
        self.values.extend(vars.iter().map(|&var| (var, None)));
    }

    /// Whether the two have computed the same.
    pub fn is_like(&self, other: &Algebra) -> bool {
        let [own, others] =
            [self, other].map(|it| it.values.iter().filter(|entry| entry.1.is_some()));
        Arc::ptr_eq(&self.start, &other.start) && self.versions == other.versions && own.eq(others)
    }

    pub fn join_with(&mut self, other: &Algebra, vocabulary: &Vocabulary) {
        // Ways that differ only in their tests keep their temporaries, which may still be needed.
        if self.is_like(other) {
            self.values.extend(other.values.clone());
            self.facts.retain(|fact| other.facts.contains(fact));
            self.elements.retain(|pointer, element| other.elements.get(pointer) == Some(element));
            self.temporaries = self.temporaries.max(other.temporaries);
            return;
        }
        let mut both = self.finish(vocabulary);
        both.join_with(&other.finish(vocabulary));
        *self = Algebra::new(Arc::new(both));
    }

    fn temporary(&mut self) -> Symbol {
        self.temporaries += 1;
        Symbol::Temporary(self.temporaries)
    }

    /// The low bits of an atom that has at least [`BITS`] of them.
    fn value(&mut self, atom: Atom) -> Polynomial {
        let known = match atom {
            Atom::Const(value) => {
                (!address::is_symbolic(value)).then(|| Sum::constant(value as u32))
            }
            Atom::Var(var) => self
                .values
                .get(&var)
                .cloned()
                .unwrap_or_else(|| Some(value_of(Symbol::Before(var)))),
        };
        known.unwrap_or_else(|| value_of(self.temporary()))
    }

    /// Follows a statement that the machine has completed, given the environments around it.
    pub fn follow(
        &mut self,
        machine: &Machine,
        stmt: StmtId,
        [before, after]: [&Env; 2],
        footprints: &[(bool, Footprint)],
        written: &[CellId],
    ) {
        let (model, action) = (machine.model, &machine.model.stmts[stmt].action);
        // Ways that meet again then have the same names for what they compute from there on.
        self.temporaries = self.temporaries.max(stmt.raw() << 8);
        let result = model.threads[model.thread_of(stmt)].result;
        let is_wide = |var: Var| model.sort(var).ty.bits >= BITS && var != result;
        let writes = footprints.iter().filter(|(writes, _)| *writes);
        let changed = writes.flat_map(|(_, footprint)| &footprint.places).map(|place| place.object);
        let allocated =
            if let Action::Alloc { object, .. } = *action { Some(object) } else { None };
        changed.chain(allocated).for_each(|array| *self.versions.entry(array).or_default() += 1);

        action.defines().into_iter().for_each(|var| _ = self.elements.remove(&var));
        let cell = |access| machine.cell_read(before, stmt, access).map(|cell| model.var_of(cell));
        let assigned = match *action {
            Action::Assign(var, ref expr) if is_wide(var) => {
                let value = self.evaluate(machine, before, var, expr);
                value.or_else(|| certain(machine, after, Atom::Var(var))).map(|value| (var, value))
            }
            Action::Load(var, ref access) if is_wide(var) => {
                let (element, held) =
                    (self.element(access), cell(access).map(|cell| self.value(Atom::Var(cell))));
                self.facts
                    .extend(element.iter().zip(&held).map(|(element, held)| element.minus(held)));
                element.or(held).map(|value| (var, value))
            }
            Action::Store(ref access, value) if value.as_var().is_none_or(is_wide) => {
                let value = self.value(value);
                let element = self.element(access);
                self.facts.extend(element.map(|element| element.minus(&value)));
                cell(access).filter(|&cell| is_wide(cell)).map(|cell| (cell, value))
            }
            _ => None,
        };
        let cells = written.iter().map(|&cell| model.var_of(cell));
        for var in cells.chain(action.defines()) {
            let any = is_wide(var).then(|| value_of(self.temporary()));
            self.values.insert(var, any);
        }
        self.values.extend(assigned.map(|(var, value)| (var, Some(value))));
    }

    fn evaluate(
        &mut self,
        machine: &Machine,
        env: &Env,
        dst: Var,
        expr: &Expr,
    ) -> Option<Polynomial> {
        match *expr {
            Expr::Copy(a) => Some(self.value(a)),
            Expr::Resize { a, from } if from.bits >= BITS => Some(self.value(a)),
            Expr::Binary { op, a, b, .. } => {
                let (a, b) = (self.value(a), self.value(b));
                match op {
                    BinOp::Add => Some(a.plus(&b)),
                    BinOp::Sub => Some(a.minus(&b)),
                    BinOp::Mul => closure::product(&a, &b),
                    _ => None,
                }
            }
            Expr::Select { test, then, otherwise } => {
                let sides = [(test.negated(), then), (test, otherwise)];
                let excluded = |&(test, _): &(Test, Atom)| !machine.assume(&mut env.clone(), test);
                sides.into_iter().find(excluded).map(|(_, chosen)| self.value(chosen))
            }
            Expr::Offset { base, index, scale: ELEMENT_BYTES, bytes: 0 } => {
                let (array, 0) = address::split(machine.atom_values(env, base).as_constant()?)?
                else {
                    return None;
                };
                // The low bits of the index must tell which element is meant.
                let words = Values::range(i32::MIN.into(), i32::MAX.into());
                let small = machine.model.program.pointer_bits == 32
                    || machine.atom_values(env, index).leq(&words);
                if small && machine.model.keeps_values(array) {
                    let index = self.value(index);
                    self.elements.insert(dst, (array, index));
                }
                None
            }
            _ => None,
        }
    }

    /// What is now in the array element that an access goes to, if it goes to one.
    fn element(&mut self, access: &Access) -> Option<Polynomial> {
        let (array, index) = self.elements.get(&access.pointer?.as_var()?)?.clone();
        if (access.offset, access.constant_size()) != (0, Some(ELEMENT_BYTES as u64)) {
            return None;
        }
        let [without, with] = [0, 1].map(|past| {
            let end = self.temporary();
            self.facts.push(value_of(end).minus(&index).minus(&Sum::constant(past)));
            Sum::of(Unknown::Prefix { array, version: self.version(array), end })
        });
        Some(with.minus(&without))
    }

    fn version(&self, array: ObjectId) -> u32 {
        self.versions.get(&array).copied().unwrap_or(0)
    }

    /// Learns from a test that `env` has assumed. False if the identities contradict it.
    pub fn assume(&mut self, machine: &Machine, words: &Vocabulary, env: &Env, test: Test) -> bool {
        if test.bits < BITS {
            return true;
        }
        let difference = self.value(test.a).minus(&self.value(test.b));
        let distance = || {
            let plain = |atom: Atom| {
                let form = match atom {
                    Atom::Var(var) => Linear::var(var),
                    Atom::Const(value) => Linear::constant(value),
                };
                (!address::has_symbolic(&machine.atom_values(env, atom))).then_some(form)
            };
            env.eval(&plain(test.a)?.minus(&plain(test.b)?)?).as_constant()
        };
        let distance = if test.predicate == Predicate::Eq { Some(0) } else { distance() };
        self.facts
            .extend(distance.map(|distance| difference.minus(&Sum::constant(distance as u32))));
        let strict = matches!(test.predicate, Predicate::Ne | Predicate::SLt | Predicate::ULt);
        let compares_variables = test.a.as_var().and(test.b.as_var()).is_some();
        let worth_asking =
            test.predicate == Predicate::Ne || (compares_variables && distance.is_none());
        !(strict && test.bits == BITS && worth_asking && self.close(words).implies(&difference))
    }
}
