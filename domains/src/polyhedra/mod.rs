//! Convex polyhedra (Cousot and Halbwachs, "Automatic discovery of linear restraints among
//! variables of a program").
//!
//! A polyhedron is kept as constraints only, since a box of n variables has 2^n vertices. Ranges
//! and redundancy come from linear programming, and projection from Fourier-Motzkin elimination.
//! Generators are computed just for a convex hull. Where there are too many, the join is the affine
//! hull (Karr, "Affine relationships among variables of a program") cut by template directions.

mod cone;
mod simplex;

use crate::limits;
use cone::{Cone, Vector};
use simplex::{Simplex, dense};

use crate::domain::{Domain, join_along, new_directions};
use crate::int::Int;
use crate::interval::Interval;
use crate::linear::{Terms, Var, add_term};
use crate::system::{Row, System};

pub(crate) struct Polyhedra;

impl Domain for Polyhedra {
    fn capacity(&self) -> usize {
        limits::BLOCK
    }

    fn ranges(&self, system: &System, sums: &[Terms]) -> Vec<Interval> {
        if system.rows.is_empty() {
            return sums.iter().map(|terms| system.box_range(terms)).collect();
        }
        match Simplex::solve(system) {
            Some(mut simplex) => sums.iter().map(|sum| simplex.range_of_sum(system, sum)).collect(),
            None => vec![Interval::EMPTY; sums.len()],
        }
    }

    fn insert(&self, system: &mut System, row: Row) {
        if steepness(&row) <= limits::COEFFICIENT {
            system.record(row);
        }
    }

    fn tighten(&self, system: &mut System) {
        substitute_constants(system);
        keep_simplest(system, 2 * row_budget(system));
        if !system.rows.is_empty() && minimise(system).is_none() {
            system.infeasible = true;
            return;
        }
        substitute_constants(system);
        keep_simplest(system, row_budget(system));
    }

    fn eliminate(&self, system: &mut System, var: Var) {
        let range = system.bound(var).informative();
        let mut rows = system.remove_var(var);
        rows.push(Row { terms: Terms::from_slice(&[(var, 1)]), range });
        let equalities = (0..rows.len()).filter(|&index| rows[index].is_equality());
        let simplest = equalities.min_by_key(|&index| {
            (rows[index].coefficient(var).unsigned_abs(), rows[index].terms.len())
        });
        // Substituting an equality is enough. Without one, every pair of rows counts.
        for j in 0..rows.len() {
            for i in (0..j).filter(|&i| simplest.is_none_or(|pivot| pivot == i || pivot == j)) {
                if let Some(row) = cancel(&rows[i], &rows[j], var) {
                    self.insert(system, row);
                }
            }
        }
        if system.rows.len() > row_budget(system) && !system.infeasible {
            system.drop_implied();
            self.tighten(system);
        }
    }

    fn join(&self, a: &System, b: &System, result: &mut System) {
        let hull = hull(a, b, |_| true).or_else(|| hull(a, b, Interval::is_point));
        let Cone { lines, rays } = hull.unwrap_or_default();
        let equalities = lines.iter().map(|vector| (vector, true));
        for (vector, is_equality) in equalities.chain(rays.iter().map(|vector| (vector, false))) {
            if let Some(row) = row_of(&result.vars, vector, is_equality)
                && row.terms.len() > 1
                && (is_equality || steepness(&row) <= limits::SLOPE)
            {
                self.insert(result, row);
            }
        }
        // Most new directions are accidents of the bounds, and would crowd out the rows that the
        // program stated. The likeliest to matter compare two variables, with a bound near zero.
        let mut more = new_directions(a, b, result);
        more.sort_by_key(|row| (row.terms[1].1, row.range.lo.abs().min(row.range.hi.abs())));
        let room = (result.vars.len() + 2).saturating_sub(a.rows.len().max(b.rows.len()));
        more.truncate(room.max(2));
        join_along(self, [a, b], &more, result);
        keep_simplest(result, 2 * row_budget(result));
    }
}

/// The most rows that a system keeps. Up to twice as many are examined for redundancy.
fn row_budget(system: &System) -> usize {
    (2 * system.vars.len() + 4).min(limits::ROWS)
}

fn steepness(row: &Row) -> u128 {
    row.terms.iter().map(|term| term.1.unsigned_abs()).max().unwrap_or(0)
}

/// The indices of the rows, from the most to the least worth keeping.
fn by_simplicity(rows: &[Row]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by_key(|&i| (!rows[i].is_equality(), steepness(&rows[i]), rows[i].terms.len()));
    order
}

fn keep_simplest(system: &mut System, limit: usize) {
    if system.rows.len() > limit {
        for index in by_simplicity(&system.rows).split_off(limit) {
            system.rows[index].range = Interval::ALL;
        }
        system.rows.retain(|row| !row.range.is_all());
    }
}

/// Takes the variables that have only one value out of the rows.
fn substitute_constants(system: &mut System) {
    if !system.rows.iter().flat_map(Row::vars).any(|var| system.bound(var).is_point()) {
        return;
    }
    for row in std::mem::take(&mut system.rows) {
        let (fixed, free): (Terms, Terms) =
            row.terms.iter().copied().partition(|term| system.bound(term.0).is_point());
        system.record(Row::new(free, row.range.sub(&system.box_range(&fixed))));
    }
}

/// Tightens the bounds and, if there are new rows, drops the redundant ones. Gives `None` if there
/// is no solution.
fn minimise(system: &mut System) -> Option<()> {
    let mut simplex = Simplex::solve(system)?;
    let tight = simplex.tight_bounds(system.vars.len());
    for (unknown, (bounds, tight)) in system.bounds.iter_mut().zip(tight).enumerate() {
        if tight != *bounds {
            *bounds = tight.clone();
            simplex.set_bounds(unknown, tight).then_some(())?;
        }
    }
    if std::mem::take(&mut system.has_new_rows) && system.rows.len() > 1 {
        for index in by_simplicity(&system.rows).into_iter().rev() {
            let row = &mut system.rows[index];
            row.range = needed_range(&mut simplex, system.vars.len() + index, &row.range)?;
        }
    }
    system.drop_implied();
    Some(())
}

/// Reduces the range of a row to what the other constraints do not imply. A side that cuts off only
/// fractions stays, or later ranges could round differently.
fn needed_range(simplex: &mut Simplex, unknown: usize, range: &Interval) -> Option<Interval> {
    simplex.set_bounds(unknown, Interval::ALL);
    let mut implied = Interval::ALL;
    if range.lo.is_finite() {
        implied.lo = simplex.extreme(unknown, false, Int::div_ceil);
    }
    if range.hi.is_finite() {
        implied.hi = simplex.extreme(unknown, true, Int::div_ceil);
    }
    let keep_whole = range.is_point() && !implied.is_point();
    let needed = if keep_whole { range.clone() } else { range.beyond(&implied) };
    simplex.set_bounds(unknown, needed.clone()).then_some(needed)
}

/// The combination of two rows in which `var` cancels.
fn cancel(a: &Row, b: &Row, var: Var) -> Option<Row> {
    let (mut terms, mut range) = (Terms::new(), Interval::ZERO);
    for (row, factor) in [(a, b.coefficient(var)), (b, -a.coefficient(var))] {
        range = range.add(&row.range.scale(&factor.into()));
        for &(var, coefficient) in &row.terms {
            add_term(&mut terms, var, coefficient.checked_mul(factor)?)?;
        }
    }
    (!range.is_all()).then(|| Row::new(terms, range))
}

/// The constraints of the convex hull of two systems, of which only the chosen ranges count.
fn hull(a: &System, b: &System, chosen: fn(&Interval) -> bool) -> Option<Cone> {
    let dimension = a.vars.len() + 1;
    let mut generators = constraints(a, chosen).dual(dimension)?;
    let more = constraints(b, chosen).dual(dimension)?;
    generators.lines.extend(more.lines);
    generators.rays.extend(more.rays);
    generators.dual(dimension)
}

/// A system as vectors whose product with `(x, 1)` is zero, or not negative, for each solution `x`.
fn constraints(system: &System, chosen: fn(&Interval) -> bool) -> Cone {
    let mut cone = Cone { lines: Vec::new(), rays: vec![dense(system, &[], Int::ONE)] };
    let mut add = |terms: &[(Var, i128)], range: &Interval| {
        if !chosen(range) {
            return;
        }
        if range.is_point() {
            return cone.lines.push(dense(system, terms, -&range.lo));
        }
        if range.lo.is_finite() {
            cone.rays.push(dense(system, terms, -&range.lo));
        }
        if range.hi.is_finite() {
            cone.rays.push(dense(system, terms, -&range.hi).iter().map(|entry| -entry).collect());
        }
    };
    system.rows.iter().for_each(|row| add(&row.terms, &row.range.informative()));
    for (&var, bounds) in system.vars.iter().zip(&system.bounds) {
        add(&[(var, 1)], &bounds.informative());
    }
    cone
}

/// The row that a constraint vector stands for, if its coefficients fit.
fn row_of(vars: &[Var], vector: &Vector, is_equality: bool) -> Option<Row> {
    let entries = vars.iter().zip(vector).filter(|(_, entry)| !entry.is_zero());
    let terms = entries.map(|(&var, entry)| Some((var, entry.small()?))).collect::<Option<_>>()?;
    let bound = -&vector[vars.len()];
    let range =
        if is_equality { Interval::point(bound) } else { Interval::at_least(bound).informative() };
    Some(Row::new(terms, range))
}
