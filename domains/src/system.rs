//! Small systems of linear constraints: the form in which every domain does its work.
//!
//! The bounds of single variables are kept apart from the rows, which relate two or more. A row
//! that follows from the bounds is left out, so bounds alone never tie variables together (Gange
//! and others, "Exploiting sparsity in difference-bound matrices").

use crate::int::{Int, gcd};
use crate::interval::Interval;
use crate::linear::{Terms, Var, add_term};

/// The constraint that a sum of terms lies in a range.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Row {
    pub terms: Terms,
    pub range: Interval,
}

impl Row {
    /// The row with coprime coefficients, the first of them positive, and its range rounded.
    pub fn new(mut terms: Terms, range: Interval) -> Row {
        let common = terms.iter().fold(0, |common, term| gcd(common, term.1.unsigned_abs()));
        // Dividing by a number below zero must not overflow, and the row is right in any form.
        if terms.is_empty() || terms.iter().any(|term| term.1 == i128::MIN) {
            return Row { terms, range };
        }
        match common as i128 * terms[0].1.signum() {
            1 => Row { terms, range },
            divisor => {
                terms.iter_mut().for_each(|term| term.1 /= divisor);
                Row { terms, range: range.unscale(&divisor.into()) }
            }
        }
    }

    pub fn coefficient(&self, var: Var) -> i128 {
        self.terms.iter().find(|term| term.0 == var).map_or(0, |term| term.1)
    }

    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.terms.iter().map(|term| term.0)
    }

    pub fn is_equality(&self) -> bool {
        self.range.is_point()
    }

    /// The same constraint on `new = old + offset`. Unless it is `old`, `new` is not in the row.
    pub fn renamed(&self, old: Var, new: Var, offset: &Int) -> Row {
        let coefficient = self.coefficient(old);
        let mut terms: Terms = self.terms.iter().copied().filter(|term| term.0 != old).collect();
        add_term(&mut terms, new, coefficient);
        Row::new(terms, self.range.shift(&(offset * &coefficient.into())))
    }
}

/// A conjunction of bounds and rows over the integers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct System {
    /// In increasing order.
    pub vars: Vec<Var>,
    /// One for each variable.
    pub bounds: Vec<Interval>,
    /// In order of their terms, no two of which are equal.
    pub rows: Vec<Row>,
    /// Whether rows were recorded since the redundant ones were last dropped.
    pub has_new_rows: bool,
    /// Set once the constraints are known to have no solution. The rest then means nothing.
    pub infeasible: bool,
}

impl System {
    pub fn index(&self, var: Var) -> usize {
        self.vars.binary_search(&var).expect("rows mention only the system's variables")
    }

    pub fn bound(&self, var: Var) -> &Interval {
        &self.bounds[self.index(var)]
    }

    pub fn add_var(&mut self, var: Var, bounds: Interval) {
        if let Err(index) = self.vars.binary_search(&var) {
            self.vars.insert(index, var);
            self.bounds.insert(index, bounds);
        }
    }

    /// Removes a variable, and returns the rows that mentioned it.
    pub fn remove_var(&mut self, var: Var) -> Vec<Row> {
        let index = self.index(var);
        self.vars.remove(index);
        self.bounds.remove(index);
        self.rows.extract_if(.., |row| row.coefficient(var) != 0).collect()
    }

    /// Replaces `old` by `new = old + offset`.
    pub fn rename(&mut self, old: Var, new: Var, offset: &Int) {
        let bounds = self.bound(old).shift(offset);
        let rows = self.remove_var(old);
        self.add_var(new, bounds);
        rows.iter().for_each(|row| self.record(row.renamed(old, new, offset)));
    }

    /// The range of a sum that follows from the bounds alone.
    pub fn box_range(&self, terms: &[(Var, i128)]) -> Interval {
        terms.iter().fold(Interval::ZERO, |sum, &(var, coefficient)| match coefficient {
            1 => sum.add(self.bound(var)),
            -1 => sum.sub(self.bound(var)),
            _ => sum.add(&self.bound(var).scale(&coefficient.into())),
        })
    }

    /// The range of the row that has exactly these terms.
    pub fn stored(&self, terms: &[(Var, i128)]) -> Option<&Interval> {
        self.position(terms).ok().map(|index| &self.rows[index].range)
    }

    /// Adds a row made by [`Row::new`], and draws no consequences from it.
    pub fn record(&mut self, row: Row) {
        self.has_new_rows = true;
        let range = match (row.terms.as_slice(), self.position(&row.terms)) {
            ([], _) => return self.infeasible |= !row.range.contains(&Int::ZERO),
            (&[(var, 1)], _) => {
                let index = self.index(var);
                &mut self.bounds[index]
            }
            (_, Ok(index)) => &mut self.rows[index].range,
            (_, Err(index)) => {
                self.infeasible |= row.range.is_empty();
                if !row.range.is_all() {
                    self.rows.insert(index, row);
                }
                return;
            }
        };
        *range = range.meet(&row.range);
        self.infeasible |= range.is_empty();
    }

    /// Drops what the bounds imply from the rows. An equality is kept whole or not at all.
    pub fn drop_implied(&mut self) {
        let mut rows = std::mem::take(&mut self.rows);
        rows.retain_mut(|row| {
            let implied = self.box_range(&row.terms);
            let needed = row.range.beyond(&implied);
            let keep = !needed.is_all();
            if !row.is_equality() {
                row.range = needed;
            }
            keep
        });
        self.rows = rows;
    }

    fn position(&self, terms: &[(Var, i128)]) -> Result<usize, usize> {
        self.rows.binary_search_by(|row| row.terms.as_slice().cmp(terms))
    }
}

/// Disjoint sets of indices.
pub(crate) struct Partition(Vec<usize>);

impl Partition {
    pub fn new(size: usize) -> Partition {
        Partition((0..size).collect())
    }

    /// The least index in the set of `index`.
    pub fn find(&mut self, mut index: usize) -> usize {
        while self.0[index] != index {
            self.0[index] = self.0[self.0[index]];
            index = self.0[index];
        }
        index
    }

    pub fn unite(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
    }
}
