//! An exact simplex method over bounded variables (Dutertre and de Moura, "A fast linear-arithmetic
//! solver for DPLL(T)"), with Bland's rule against cycling.
//!
//! The unknowns are a system's variables, followed by one for the value of each row. An unknown
//! outside the basis rests at an integer, and each equation has its own denominator, so the
//! arithmetic is all on integers.

use crate::int::{Int, dot, make_coprime, sum_of_products};
use crate::interval::Interval;
use crate::limits;
use crate::linear::Var;
use crate::system::System;

/// Coefficients of the unknowns outside the basis, then a positive denominator.
type Equation = Vec<Int>;

/// Turns a numerator and a denominator into an integer.
type Rounding = fn(&Int, &Int) -> Int;

pub(super) struct Simplex {
    /// The bounds of each unknown.
    bounds: Vec<Interval>,
    /// The unknown that each equation defines.
    basis: Vec<usize>,
    equations: Vec<Equation>,
    /// The unknown of each column, and its present value.
    columns: Vec<usize>,
    values: Vec<Int>,
}

impl Simplex {
    /// Finds a rational solution of the system, if there is one.
    pub fn solve(system: &System) -> Option<Simplex> {
        let width = system.vars.len();
        let ranges = system.rows.iter().map(|row| &row.range);
        let mut simplex = Simplex {
            bounds: system.bounds.iter().chain(ranges).cloned().collect(),
            basis: (width..width + system.rows.len()).collect(),
            equations: system.rows.iter().map(|row| dense(system, &row.terms, Int::ONE)).collect(),
            columns: (0..width).collect(),
            values: system.bounds.iter().map(|bounds| nearest(bounds, Int::ZERO)).collect(),
        };
        (!system.infeasible && simplex.repair()).then_some(simplex)
    }

    /// The range of a sum of the system's variables, rounded inwards.
    pub fn range_of_sum(&mut self, system: &System, terms: &[(Var, i128)]) -> Interval {
        let terms: Vec<_> = terms.iter().map(|&(var, c)| (system.index(var), c.into())).collect();
        let [below, above] = [-1, 1].map(|sign| self.maximum(&terms, &sign.into(), Int::div_floor));
        Interval::new(-&below, above)
    }

    /// The range of each of the first `count` unknowns, rounded inwards.
    pub fn tight_bounds(&mut self, count: usize) -> Vec<Interval> {
        // A bound at which its unknown is seen to rest needs no search.
        let mut found = vec![[None, None]; count];
        for (unknown, side) in (0..2).flat_map(|side| (0..count).map(move |index| (index, side))) {
            for (&resting, value) in self.columns.iter().zip(&self.values) {
                let Interval { lo, hi } = &self.bounds[resting];
                for (slot, bound) in found.get_mut(resting).into_iter().flatten().zip([lo, hi]) {
                    if value == bound {
                        *slot = Some(bound.clone());
                    }
                }
            }
            if found[unknown][side].is_none() {
                found[unknown][side] = Some(self.extreme(unknown, side == 1, Int::div_floor));
            }
        }
        let interval = |[lo, hi]: [Option<Int>; 2]| {
            Interval::new(lo.unwrap_or(Int::NegInf), hi.unwrap_or(Int::PosInf))
        };
        found.into_iter().map(interval).collect()
    }

    /// The greatest or least value of an unknown. Rounding applies to its distance outwards.
    pub fn extreme(&mut self, unknown: usize, greatest: bool, round: Rounding) -> Int {
        let sign = Int::Small(if greatest { 1 } else { -1 });
        &self.maximum(&[(unknown, Int::ONE)], &sign, round) * &sign
    }

    /// Changes the bounds of an unknown. Returns whether there is still a solution.
    pub fn set_bounds(&mut self, unknown: usize, bounds: Interval) -> bool {
        if let Some(column) = self.columns.iter().position(|&other| other == unknown) {
            self.values[column] = nearest(&bounds, self.values[column].clone());
        }
        self.bounds[unknown] = bounds;
        !self.bounds[unknown].is_empty() && self.repair()
    }

    /// Pivots until each unknown of the basis is within its bounds.
    fn repair(&mut self) -> bool {
        let mut steps = 0..;
        loop {
            let violations = (0..self.basis.len()).filter_map(|row| {
                let (value, denominator) = self.value(&self.equations[row]);
                let Interval { lo, hi } = &self.bounds[self.basis[row]];
                if value < lo * denominator {
                    Some((row, true, lo))
                } else {
                    (value > hi * denominator).then_some((row, false, hi))
                }
            });
            let Some((row, raise, bound)) = violations.min_by_key(|found| self.basis[found.0])
            else {
                return true;
            };
            let Some(column) = self.entering(&self.equations[row], raise, steps.next()) else {
                return false;
            };
            self.pivot(row, column, bound.clone());
        }
    }

    /// The greatest value of `sign` times a sum of unknowns.
    fn maximum(&mut self, terms: &[(usize, Int)], sign: &Int, round: Rounding) -> Int {
        let mut objective = self.express(terms, sign);
        let mut steps = 0..;
        while let Some(column) = self.entering(&objective, true, steps.next()) {
            let upwards = objective[column].is_positive();
            match self.leaving(column, upwards) {
                (_, bound) if !bound.is_finite() => return Int::PosInf,
                (None, bound) => self.values[column] = bound,
                (Some(row), bound) => {
                    self.pivot(row, column, bound);
                    substitute(&mut objective, column, &self.equations[row]);
                }
            }
        }
        let (value, denominator) = self.value(&objective);
        round(&value, denominator)
    }

    /// Writes `sign` times a sum of unknowns in terms of those outside the basis.
    fn express(&self, terms: &[(usize, Int)], sign: &Int) -> Equation {
        let width = self.columns.len();
        let mut sum = vec![Int::ZERO; width + 1];
        sum[width] = Int::ONE;
        for (unknown, coefficient) in terms {
            let factor = &(coefficient * sign) * &sum[width];
            if let Some(column) = self.columns.iter().position(|other| other == unknown) {
                sum[column] = &sum[column] + &factor;
            } else if let Some(row) = self.basis.iter().position(|other| other == unknown) {
                add_multiple(&mut sum, &factor, &self.equations[row]);
            }
        }
        sum
    }

    /// The present value of an equation, as a numerator and a denominator.
    fn value<'a>(&self, equation: &'a Equation) -> (Int, &'a Int) {
        (dot(equation, &self.values), &equation[self.columns.len()])
    }

    /// A column that can move so as to raise, or else lower, the value of an equation.
    fn entering(&self, equation: &Equation, raise: bool, step: Option<usize>) -> Option<usize> {
        let can_move = |&column: &usize| {
            let Interval { lo, hi } = &self.bounds[self.columns[column]];
            let limit = if equation[column].is_positive() == raise { hi } else { lo };
            !equation[column].is_zero() && self.values[column] != *limit
        };
        let candidates = (0..self.columns.len()).filter(can_move);
        if step.is_some_and(|step| step < limits::GREEDY_STEPS) {
            candidates.max_by_key(|&column| equation[column].abs())
        } else {
            candidates.min_by_key(|&column| self.columns[column])
        }
    }

    /// The first bound met as a column moves: that of an equation's unknown, or else its own.
    fn leaving(&self, column: usize, upwards: bool) -> (Option<usize>, Int) {
        let side = |unknown: usize, upper: bool| {
            if upper { &self.bounds[unknown].hi } else { &self.bounds[unknown].lo }
        };
        let mut first = (None, side(self.columns[column], upwards));
        let (mut room, mut speed) = ((first.1 - &self.values[column]).abs(), Int::ONE);
        for (row, equation) in self.equations.iter().enumerate() {
            let bound = side(self.basis[row], equation[column].is_positive() == upwards);
            if equation[column].is_zero() || !bound.is_finite() {
                continue;
            }
            let (value, denominator) = self.value(equation);
            let (its_room, its_speed) =
                ((&(bound * denominator) - &value).abs(), equation[column].abs());
            let order = (&its_room * &speed).cmp(&(&room * &its_speed));
            let wins_tie = first.0.is_some_and(|other: usize| self.basis[row] < self.basis[other]);
            if order.is_lt() || (order.is_eq() && wins_tie) {
                (first, room, speed) = ((Some(row), bound), its_room, its_speed);
            }
        }
        (first.0, first.1.clone())
    }

    /// Swaps the unknowns of an equation and a column. The one that leaves the basis takes `value`.
    fn pivot(&mut self, row: usize, column: usize, value: Int) {
        let width = self.columns.len();
        let mut solved = std::mem::take(&mut self.equations[row]);
        solved.swap(column, width);
        let negative = solved[width].is_negative();
        for (index, entry) in solved.iter_mut().enumerate() {
            if (index == column || index == width) == negative {
                *entry = -&*entry;
            }
        }
        for equation in self.equations.iter_mut().filter(|equation| !equation.is_empty()) {
            substitute(equation, column, &solved);
        }
        self.equations[row] = solved;
        std::mem::swap(&mut self.basis[row], &mut self.columns[column]);
        self.values[column] = value;
    }
}

/// The coefficient of each of the system's variables in a sum, followed by `last`.
pub(super) fn dense(system: &System, terms: &[(Var, i128)], last: Int) -> Vec<Int> {
    let mut entries = vec![Int::ZERO; system.vars.len() + 1];
    for &(var, coefficient) in terms {
        entries[system.index(var)] = coefficient.into();
    }
    entries[system.vars.len()] = last;
    entries
}

fn nearest(bounds: &Interval, value: Int) -> Int {
    value.max(bounds.lo.clone()).min(bounds.hi.clone())
}

/// Replaces the old unknown of a column by its definition.
fn substitute(equation: &mut Equation, column: usize, definition: &Equation) {
    if !equation[column].is_zero() {
        let factor = std::mem::replace(&mut equation[column], Int::ZERO);
        add_multiple(equation, &factor, definition);
    }
}

/// Adds `factor` times `other` to the numerator of `equation`.
fn add_multiple(equation: &mut Equation, factor: &Int, other: &Equation) {
    let (denominator, coefficients) = other.split_last().expect("an equation has a denominator");
    let scales = !denominator.is_one();
    for (entry, addend) in equation.iter_mut().zip(coefficients) {
        if !addend.is_zero() || (scales && !entry.is_zero()) {
            *entry = sum_of_products(entry, denominator, factor, addend);
        }
    }
    equation[coefficients.len()] = &equation[coefficients.len()] * denominator;
    if equation[coefficients.len()] > limits::DENOMINATOR {
        make_coprime(equation);
    }
}
