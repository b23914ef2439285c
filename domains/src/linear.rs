//! Variables, and linear expressions over them.

use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub u32);

/// How a linear expression compares to zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Le,
    Eq,
    Ne,
}

/// Variables in increasing order, each with a coefficient that is not zero.
pub(crate) type Terms = SmallVec<[(Var, i128); 2]>;

/// Adds `coefficient * var` to a sum. Gives `None` on overflow.
pub(crate) fn add_term(terms: &mut Terms, var: Var, coefficient: i128) -> Option<()> {
    match terms.binary_search_by_key(&var, |term| term.0) {
        Ok(index) => {
            terms[index].1 = terms[index].1.checked_add(coefficient)?;
            if terms[index].1 == 0 {
                terms.remove(index);
            }
        }
        Err(index) if coefficient != 0 => terms.insert(index, (var, coefficient)),
        Err(_) => {}
    }
    Some(())
}

/// The terms `a * x + b * y` of two different variables.
pub(crate) fn pair(x: (Var, i128), y: (Var, i128)) -> Terms {
    Terms::from_buf(if x.0 < y.0 { [x, y] } else { [y, x] })
}

/// A sum of multiples of variables and a constant. Its operations give `None` on overflow.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Linear {
    pub(crate) terms: Terms,
    pub(crate) constant: i128,
}

impl Linear {
    pub fn constant(value: i128) -> Linear {
        Linear { terms: Terms::new(), constant: value }
    }

    pub fn var(var: Var) -> Linear {
        Linear { terms: smallvec![(var, 1)], constant: 0 }
    }

    pub fn plus(&self, other: &Linear) -> Option<Linear> {
        self.plus_multiple(other, 1)
    }

    pub fn minus(&self, other: &Linear) -> Option<Linear> {
        self.plus_multiple(other, -1)
    }

    pub fn times(&self, factor: i128) -> Option<Linear> {
        Linear::constant(0).plus_multiple(self, factor)
    }

    pub fn offset(&self, amount: i128) -> Option<Linear> {
        let terms = Terms::from_slice(&self.terms);
        Some(Linear { terms, constant: self.constant.checked_add(amount)? })
    }

    /// The variables in increasing order, each with its coefficient, which is not zero.
    pub fn terms(&self) -> &[(Var, i128)] {
        &self.terms
    }

    pub fn constant_part(&self) -> i128 {
        self.constant
    }

    /// The variable, if the expression is just that.
    pub fn as_var(&self) -> Option<Var> {
        match (self.terms(), self.constant) {
            (&[(var, 1)], 0) => Some(var),
            _ => None,
        }
    }

    fn plus_multiple(&self, other: &Linear, factor: i128) -> Option<Linear> {
        let mut sum = self.offset(other.constant.checked_mul(factor)?)?;
        for &(var, coefficient) in other.terms() {
            add_term(&mut sum.terms, var, coefficient.checked_mul(factor)?)?;
        }
        Some(sum)
    }
}
