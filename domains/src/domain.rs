//! What a numeric domain must do, and the simplest one: intervals.
//!
//! A domain is a set of algorithms on a [`System`]. Inclusion, meet, assignment and widening are
//! built from these once, in the environment.

use crate::interval::Interval;
use crate::linear::{Terms, Var, pair};
use crate::octagon::Octagons;
use crate::polyhedra::Polyhedra;
use crate::system::{Row, System};

/// Which relations an environment keeps, besides copy equalities.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// None.
    Interval,
    /// Bounds on the sum and the difference of two variables.
    Octagon,
    /// Any linear inequalities.
    Polyhedra,
}

impl Kind {
    pub(crate) fn domain(self) -> &'static dyn Domain {
        match self {
            Kind::Interval => &Intervals,
            Kind::Octagon => &Octagons,
            Kind::Polyhedra => &Polyhedra,
        }
    }
}

/// Each operation may lose constraints, and never loses an integer solution.
pub(crate) trait Domain {
    /// The most variables that one block may relate.
    fn capacity(&self) -> usize;

    /// The range of each sum. It may be empty if the system has no solution.
    fn ranges(&self, system: &System, sums: &[Terms]) -> Vec<Interval>;

    /// Adds as much of a row as the domain can express.
    fn insert(&self, system: &mut System, row: Row);

    /// Makes the bounds as tight as the rows allow, and drops the rows that then add nothing.
    fn tighten(&self, system: &mut System);

    /// Projects a variable out.
    fn eliminate(&self, system: &mut System, var: Var);

    /// Adds to `result`, which has only bounds so far, rows that hold in both `a` and `b`. All
    /// three have the same variables.
    fn join(&self, a: &System, b: &System, result: &mut System);
}

struct Intervals;

impl Domain for Intervals {
    fn capacity(&self) -> usize {
        1
    }

    fn ranges(&self, system: &System, sums: &[Terms]) -> Vec<Interval> {
        sums.iter().map(|terms| system.box_range(terms)).collect()
    }

    fn insert(&self, system: &mut System, row: Row) {
        if row.terms.len() < 2 {
            system.record(row);
        }
    }

    fn tighten(&self, _: &mut System) {}

    fn eliminate(&self, system: &mut System, var: Var) {
        system.remove_var(var);
    }

    fn join(&self, _: &System, _: &System, _: &mut System) {}
}

/// The sums and differences of two variables on which the bounds of `a` and `b` say more than those
/// of `result`, each with the range that they give it.
pub(crate) fn new_directions(a: &System, b: &System, result: &System) -> Vec<Row> {
    let informative = |system: &System| -> Vec<Interval> {
        system.bounds.iter().map(Interval::informative).collect()
    };
    let (in_a, in_b) = (informative(a), informative(b));
    let bounded: Vec<usize> = (0..a.vars.len()).filter(|&i| !in_a[i].is_all()).collect();
    let mut found = Vec::new();
    for (position, &i) in bounded.iter().enumerate() {
        for &j in &bounded[position + 1..] {
            for (sign, op) in [(1, Interval::add as fn(&_, &_) -> _), (-1, Interval::sub)] {
                let joined = op(&in_a[i], &in_a[j]).join(&op(&in_b[i], &in_b[j]));
                let range = joined.beyond(&op(&result.bounds[i], &result.bounds[j]));
                if !range.is_all() {
                    found.push(Row { terms: pair((a.vars[i], 1), (a.vars[j], sign)), range });
                }
            }
        }
    }
    found
}

/// Joins along fixed directions: those of the rows of `a`, of `b` and of `more`.
pub(crate) fn join_along(
    domain: &dyn Domain,
    [a, b]: [&System; 2],
    more: &[Row],
    result: &mut System,
) {
    let rows = a.rows.iter().chain(&b.rows).chain(more);
    let mut sums: Vec<Terms> = rows.map(|row| Terms::from_slice(&row.terms)).collect();
    sums.sort_unstable();
    sums.dedup();
    let ranges = domain.ranges(a, &sums).into_iter().zip(domain.ranges(b, &sums));
    for (terms, (in_a, in_b)) in sums.into_iter().zip(ranges) {
        let mut range = in_a.join(&in_b);
        // A side that looks like a type's limit is kept only if it was stated.
        let stated = [a, b].into_iter().filter_map(|system| system.stored(&terms));
        let wanted = stated.fold(range.informative(), |wanted, stated| wanted.meet(stated));
        if !wanted.lo.is_finite() {
            range.lo = wanted.lo;
        }
        if !wanted.hi.is_finite() {
            range.hi = wanted.hi;
        }
        result.record(Row { terms, range });
    }
    result.drop_implied();
}
