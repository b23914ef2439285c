//! Evaluation, assignment and assumption of linear expressions.

use super::state::{Bottom, Outcome, State};
use crate::int::Int;
use crate::interval::Interval;
use crate::linear::{Linear, Relation, Terms, Var, add_term, pair};
use crate::system::Row;
use crate::values::Values;

/// Stands for the new value of a variable while its old value is still in the system.
const NEW_VALUE: Var = Var(u32::MAX);

/// A linear expression over roots that are not constant.
struct Sum {
    terms: Terms,
    constant: Int,
}

impl State {
    /// Gives `None` if a coefficient overflows.
    fn over_roots(&self, terms: &[(Var, i128)], constant: i128) -> Option<Sum> {
        let mut sum = Sum { terms: Terms::new(), constant: constant.into() };
        for &(var, coefficient) in terms {
            let (root, offset) = self.position(var);
            sum.constant = &sum.constant + &(&offset * &coefficient.into());
            if let Some(root) = root {
                add_term(&mut sum.terms, root, coefficient)?;
            }
        }
        Some(sum)
    }

    /// The values of a sum of terms, taking its variables as independent.
    fn add_up(&self, terms: impl IntoIterator<Item = (Var, i128)>) -> Values {
        let scaled = terms.into_iter().map(|(var, factor)| self.get(var).scale(&factor.into()));
        scaled.reduce(|sum, term| sum.add(&term)).unwrap_or_else(|| Values::constant(0))
    }

    /// Whether two of the roots are in one block.
    fn are_related(&self, terms: &[(Var, i128)]) -> bool {
        (1..terms.len()).any(|index| {
            let Some(block) = self.blocks.get(terms[index].0) else { return false };
            terms[..index].iter().any(|term| block.vars.contains(&term.0))
        })
    }

    fn eval_sum(&self, sum: &Sum) -> Values {
        let mut values = self.add_up(sum.terms.iter().copied());
        if self.are_related(&sum.terms) {
            let system = self.gather(sum.terms.iter().map(|term| term.0));
            let ranges = self.domain().ranges(&system, std::slice::from_ref(&sum.terms));
            values = values.clamp(&ranges[0]);
        }
        values.shift(&sum.constant)
    }

    pub fn eval(&self, terms: &[(Var, i128)], constant: i128) -> Values {
        self.over_roots(terms, constant).map_or_else(Values::top, |sum| self.eval_sum(&sum))
    }

    /// Whether a row holds. Most rows asked about are stored, which saves evaluating them.
    pub fn entails(&self, row: &Row) -> bool {
        let implies = |own: &Row| own.terms == row.terms && own.range.within(&row.range);
        self.blocks.get(row.terms[0].0).is_some_and(|block| block.rows.iter().any(implies))
            || self.eval(&row.terms, 0).leq(&row.range.clone().into())
    }

    pub fn refine(&mut self, var: Var, allowed: &Values) -> Outcome {
        let (root, offset, old) = self.resolve(var);
        let new = old.meet(&allowed.shift(&-&offset));
        if new.is_empty() {
            return Err(Bottom);
        }
        if new == *old {
            return Ok(());
        }
        let must_propagate = self.blocks.get(root).is_some() && new.hull() != old.hull();
        self.put_values(root, new);
        if must_propagate { self.commit(self.gather([root])) } else { Ok(()) }
    }

    pub fn assign(&mut self, var: Var, expr: &Linear) -> Outcome {
        self.step_down(var);
        let Some(sum) = self.over_roots(&expr.terms, expr.constant) else {
            self.set(var, Values::top());
            return Ok(());
        };
        match *sum.terms.as_slice() {
            [(root, 1)] if root == var => self.translate(var, &sum.constant),
            [(root, 1)] => {
                self.isolate(var);
                self.attach(var, root, sum.constant);
            }
            _ => return self.assign_sum(var, &sum),
        }
        Ok(())
    }

    /// Assigns what is not a copy to a variable that has no copies.
    fn assign_sum(&mut self, var: Var, sum: &Sum) -> Outcome {
        let values = self.eval_sum(sum);
        if values.is_empty() {
            return Err(Bottom);
        }
        let allowed = Interval::point(-&sum.constant);
        let row = self.pack(var).and_then(|pack| self.row_in_pack(&sum.terms, &allowed, pack));
        let Some(mut row) = row.filter(|_| values.as_point().is_none()) else {
            self.set(var, values);
            return Ok(());
        };
        let reads_itself = row.coefficient(var) != 0;
        if !reads_itself {
            self.set(var, Values::top());
        }
        let mut system = self.gather(row.vars());
        system.add_var(NEW_VALUE, values.hull());
        row.terms.push((NEW_VALUE, -1));
        self.make_room(&mut system, &row.terms);
        self.domain().insert(&mut system, Row::new(row.terms, row.range));
        if reads_itself {
            self.eliminate(&mut system, var);
        }
        system.rename(NEW_VALUE, var, &Int::ZERO);
        self.put_root(var, values, None);
        self.commit(system)
    }

    /// What `terms` in `allowed` says of the terms of one pack, if it says anything and they fit in
    /// a block with one more. The row is not normalised.
    fn row_in_pack(&self, terms: &[(Var, i128)], allowed: &Interval, pack: u32) -> Option<Row> {
        let (terms, rest): (Terms, Terms) =
            terms.iter().copied().partition(|term| self.pack(term.0) == Some(pack));
        if terms.is_empty() || terms.len() >= self.domain().capacity() {
            return None;
        }
        let range = allowed.sub(&self.add_up(rest).hull().informative());
        (!range.is_all()).then_some(Row { terms, range })
    }

    pub fn assume(&mut self, expr: &Linear, relation: Relation) -> Outcome {
        let bound = -&Int::from(expr.constant);
        match relation {
            Relation::Le => self.constrain(&expr.terms, &Interval::at_most(bound)),
            Relation::Eq => self.constrain(&expr.terms, &Interval::point(bound)),
            Relation::Ne => self.exclude(&expr.terms, &bound),
        }
    }

    /// Assumes that a sum is not `value`.
    fn exclude(&mut self, terms: &[(Var, i128)], value: &Int) -> Outcome {
        let Some(sum) = self.over_roots(terms, 0) else { return Ok(()) };
        let values = self.eval_sum(&sum);
        if !values.has(value) {
            return Ok(());
        }
        let rest = values.remove(value);
        if rest.is_empty() {
            return Err(Bottom);
        }
        if let [(root, coefficient)] = *sum.terms.as_slice() {
            let excluded = (value - &sum.constant).div_floor(&coefficient.into());
            return self.refine(root, &self.root_values(root).remove(&excluded));
        }
        let tighter = rest.hull().beyond(&values.hull());
        if tighter.is_all() { Ok(()) } else { self.constrain(terms, &tighter) }
    }

    /// Assumes that a sum lies in `allowed`.
    pub fn constrain(&mut self, terms: &[(Var, i128)], allowed: &Interval) -> Outcome {
        let Some(row) = self.row_over_roots(terms, allowed)? else { return Ok(()) };
        for &(var, coefficient) in &row.terms {
            let others = self.add_up(row.terms.iter().copied().filter(|term| term.0 != var));
            let allowed = Values::from(row.range.clone()).sub(&others);
            self.refine(var, &allowed.unscale(&coefficient.into()))?;
        }
        if row.terms.len() == 1 {
            return Ok(());
        }
        // Some of the roots may have become constants.
        let Some(row) = self.row_over_roots(&row.terms, &row.range)? else { return Ok(()) };
        match *row.terms.as_slice() {
            [_] => self.constrain(&row.terms, &row.range),
            [(x, 1), (y, -1)] if row.is_equality() => self.unify(x, y, &row.range.lo),
            _ => self.relate(&row),
        }
    }

    /// A constraint as a row over roots, unless it is trivial or overflows.
    fn row_over_roots(
        &self,
        terms: &[(Var, i128)],
        allowed: &Interval,
    ) -> Result<Option<Row>, Bottom> {
        let Some(sum) = self.over_roots(terms, 0) else { return Ok(None) };
        let row = Row::new(sum.terms, allowed.shift(&-&sum.constant));
        if row.range.is_empty() || (row.terms.is_empty() && !row.range.contains(&Int::ZERO)) {
            return Err(Bottom);
        }
        Ok((!row.terms.is_empty()).then_some(row))
    }

    /// Adds a row over roots to the relational part, pack by pack.
    fn relate(&mut self, row: &Row) -> Outcome {
        let mut packs: Vec<u32> = row.vars().filter_map(|var| self.pack(var)).collect();
        if packs.len() < 2 || self.entails(row) {
            return Ok(());
        }
        packs.sort_unstable();
        for same in packs.chunk_by(|a, b| a == b).filter(|same| same.len() > 1) {
            if let Some(Row { terms, range }) = self.row_in_pack(&row.terms, &row.range, same[0]) {
                let mut system = self.gather(terms.iter().map(|term| term.0));
                self.make_room(&mut system, &terms);
                self.domain().insert(&mut system, Row::new(terms, range));
                self.commit(system)?;
            }
        }
        Ok(())
    }

    /// Merges the classes of two roots, given that `x = y + shift`.
    fn unify(&mut self, x: Var, y: Var, shift: &Int) -> Outcome {
        let rank = |var| (self.blocks.get(var).is_some(), self.pack(var).is_some());
        if rank(y) > rank(x) {
            return self.unify(y, x, &-shift);
        }
        let values = self.root_values(y).shift(shift);
        if self.blocks.get(y).is_some() && self.pack(x) == self.pack(y) {
            let mut system = self.gather([x, y]);
            let row = Row::new(pair((x, 1), (y, -1)), Interval::point(shift.clone()));
            self.make_room(&mut system, &row.terms);
            self.domain().insert(&mut system, row);
            if !system.infeasible {
                self.domain().tighten(&mut system);
            }
            self.eliminate(&mut system, y);
            self.absorb(x, y, shift);
            self.commit(system)?;
        } else {
            self.leave_block(y);
            self.absorb(x, y, shift);
        }
        self.refine(x, &values)
    }
}
