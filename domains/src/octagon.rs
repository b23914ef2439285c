//! Integer octagons (Miné, "The octagon abstract domain").
//!
//! Each row bounds `x + y` or `x - y`. The rows are closed under addition, and the bounds are
//! rounded to integers and carried along the rows. That is the tight closure of Bagnara, Hill and
//! Zaffanella ("An improved tight closure algorithm for integer octagonal constraints"), except
//! that its last step, which derives rows from pairs of bounds, is done on demand. So the matrix
//! stays sparse (Jourdan, "Sparsity preserving algorithms for octagons"), and closure is
//! incremental: a new row is combined only with the rows that it touches.

use crate::domain::{Domain, join_along, new_directions};
use crate::int::Int;
use crate::interval::Interval;
use crate::limits;
use crate::linear::{Terms, Var, add_term, pair};
use crate::system::{Row, System};

pub(crate) struct Octagons;

/// A variable times 1 or -1.
type Literal = (Var, i128);

impl Domain for Octagons {
    fn capacity(&self) -> usize {
        limits::BLOCK
    }

    fn ranges(&self, system: &System, sums: &[Terms]) -> Vec<Interval> {
        sums.iter().map(|terms| range(system, terms)).collect()
    }

    fn insert(&self, system: &mut System, row: Row) {
        match *row.terms.as_slice() {
            [] | [(_, 1)] => system.record(row),
            [a @ (_, 1), b @ (_, 1 | -1)] => insert_pair(system, a, b, &row.range),
            _ => {
                for split in splits(&row.terms) {
                    let rest = range(system, &split.rest).informative();
                    if !rest.is_empty() {
                        let range = row.range.sub(&rest).unscale(&split.factor);
                        insert_pair(system, split.a, split.b, &range);
                    }
                }
            }
        }
    }

    fn tighten(&self, system: &mut System) {
        // The rows are closed, so a bound needs to travel along only one of them.
        for index in 0..system.rows.len() {
            let Row { terms, range } = &system.rows[index];
            let (x, y, sign) = (system.index(terms[0].0), system.index(terms[1].0), terms[1].1);
            let bounds = &mut system.bounds;
            let sign = Int::from(sign);
            bounds[x] = bounds[x].meet(&range.sub(&bounds[y].scale(&sign)));
            bounds[y] = bounds[y].meet(&range.sub(&bounds[x]).scale(&sign));
            if bounds[x].is_empty() || bounds[y].is_empty() {
                system.infeasible = true;
                return;
            }
        }
        system.drop_implied();
    }

    fn eliminate(&self, system: &mut System, var: Var) {
        system.remove_var(var);
    }

    fn join(&self, a: &System, b: &System, result: &mut System) {
        join_along(self, [a, b], &new_directions(a, b, result), result);
    }
}

/// A sum written as `factor * (a + b) + rest`.
struct Split {
    factor: Int,
    a: Literal,
    b: Literal,
    rest: Terms,
}

/// The ways to take two variables out of a sum.
fn splits(terms: &[(Var, i128)]) -> impl Iterator<Item = Split> {
    let pairs = (0..terms.len()).flat_map(move |j| (0..j).map(move |i| (terms[i], terms[j])));
    pairs.filter_map(|((x, of_x), (y, of_y))| {
        let factor = of_x.checked_abs()?.min(of_y.checked_abs()?);
        let (a, b) = ((x, of_x.signum()), (y, of_y.signum()));
        let mut rest = Terms::from_slice(terms);
        add_term(&mut rest, x, -a.1 * factor)?;
        add_term(&mut rest, y, -b.1 * factor)?;
        Some(Split { factor: factor.into(), a, b, rest })
    })
}

/// The range that the rows give `a + b`, where `a` has the lesser variable.
fn stored(system: &System, a: Literal, b: Literal) -> Option<Interval> {
    Some(system.stored(&[(a.0, 1), (b.0, a.1 * b.1)])?.scale(&a.1.into()))
}

/// The range of any sum: exact for an octagonal one, else the best that one or two rows give.
fn range(system: &System, terms: &[(Var, i128)]) -> Interval {
    let mut best = system.box_range(terms);
    if let &[a @ (_, 1 | -1), b @ (_, 1 | -1)] = terms {
        return stored(system, a, b).map_or(best.clone(), |row| row.meet(&best));
    }
    for Split { factor, a, b, rest } in splits(terms) {
        if let Some(row) = stored(system, a, b) {
            let rest = if rest.len() == 2 { range(system, &rest) } else { system.box_range(&rest) };
            best = best.meet(&row.scale(&factor).add(&rest));
        }
    }
    best
}

/// Adds `a + b` in `allowed`, where `a` has the lesser variable.
fn insert_pair(system: &mut System, a: Literal, b: Literal, allowed: &Interval) {
    let known = range(system, &[a, b]);
    system.infeasible |= allowed.meet(&known).is_empty();
    if allowed.hi < known.hi {
        insert_upper(system, a, b, &allowed.hi);
    }
    if allowed.lo > known.lo {
        insert_upper(system, (a.0, -a.1), (b.0, -b.1), &-&allowed.lo);
    }
}

/// Adds `a + b <= bound`, and its sum with each `u - a <= c` and each `v - b <= d`.
fn insert_upper(system: &mut System, a: Literal, b: Literal, bound: &Int) {
    if system.infeasible {
        return;
    }
    // The rows were closed, so a path that gains nothing in two steps gains nothing in three.
    let gaining = |near: Literal, far: Literal| {
        let mut found = neighbours(system, near);
        found.retain(|(u, c)| u.0 == far.0 || bound + c < range(system, &pair(*u, far)).hi);
        found
    };
    let (near_a, near_b) = (gaining(a, b), gaining(b, a));
    for (u, c) in &near_a {
        let partial = bound + c;
        for (v, d) in &near_b {
            let terms = if u.0 == v.0 {
                [(u.0, u.1 + v.1)].into_iter().filter(|term| term.1 != 0).collect()
            } else {
                pair(*u, *v)
            };
            system.record(Row::new(terms, Interval::at_most(&partial + d)));
        }
    }
}

/// Each `u` with the bound that the rows give `u - a`, starting with `a` itself.
fn neighbours(system: &System, a: Literal) -> Vec<(Literal, Int)> {
    let mut found = vec![(a, Int::ZERO)];
    for Row { terms, range } in &system.rows {
        let (own, other) = match (terms[0], terms[1]) {
            (own, other) | (other, own) if own.0 == a.0 => (own, other),
            _ => continue,
        };
        let (u, bound) = if own.1 == a.1 {
            ((other.0, -other.1), -&range.lo)
        } else {
            (other, range.hi.clone())
        };
        if bound.is_finite() {
            found.push((u, bound));
        }
    }
    found
}
