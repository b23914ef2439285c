//! A relation between few events, as a matrix of bits. The body of a rule is then a product.

use crate::cycles::Event;
use smallvec::{SmallVec, smallvec};
use std::ops::{BitAnd, BitOr, BitOrAssign, Mul, Sub};

/// A set of events.
pub type Events = u128;

pub fn set(events: impl IntoIterator<Item = Event>) -> Events {
    events.into_iter().fold(0, |all, event| all | 1 << event)
}

fn members(mut set: Events) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(first)
    })
}

/// For each event, those that it is related to.
#[derive(Clone, PartialEq, Eq)]
pub struct Matrix(SmallVec<[Events; 16]>);

impl Matrix {
    pub fn new(events: usize, pairs: impl IntoIterator<Item = (Event, Event)>) -> Matrix {
        let mut rows = smallvec![0; events];
        pairs.into_iter().for_each(|(a, b)| rows[a as usize] |= 1 << b);
        Matrix(rows)
    }

    pub fn pairs(&self) -> impl Iterator<Item = (Event, Event)> {
        (0..).zip(&self.0).flat_map(|(a, &row)| members(row).map(move |b| (a, b as Event)))
    }

    pub fn has(&self, a: Event, b: Event) -> bool {
        self.0[a as usize] >> b & 1 == 1
    }

    pub fn is_empty(&self) -> bool {
        self.range() == 0
    }

    /// Whether some event is related to itself.
    pub fn loops(&self) -> bool {
        (0..self.0.len() as Event).any(|event| self.has(event, event))
    }

    /// The events that any is related to.
    pub fn range(&self) -> Events {
        self.0.iter().fold(0, |all, row| all | row)
    }

    /// The events that any of these is related to.
    fn image(&self, events: Events) -> Events {
        members(events).fold(0, |all, event| all | self.0[event])
    }

    fn rows(&self, row: impl Fn(usize, Events) -> Events) -> Matrix {
        Matrix(self.0.iter().enumerate().map(|(at, &old)| row(at, old)).collect())
    }

    /// The pairs that lead from one set into the other.
    pub fn between(&self, from: Events, to: Events) -> Matrix {
        self.rows(|at, row| if from >> at & 1 == 1 { row & to } else { 0 })
    }

    /// With each of these events also related to itself.
    pub fn or_same(&self, events: Events) -> Matrix {
        self.rows(|at, row| row | events & 1 << at)
    }

    pub fn inverse(&self) -> Matrix {
        Matrix::new(self.0.len(), self.pairs().map(|(a, b)| (b, a)))
    }

    /// The transitive closure.
    pub fn closed(mut self) -> Matrix {
        for middle in members(self.range()) {
            let onward = self.0[middle];
            self.0.iter_mut().filter(|row| **row >> middle & 1 == 1).for_each(|row| *row |= onward);
        }
        self
    }

    /// Any number of steps, or none.
    pub fn repeated(self) -> Matrix {
        self.closed().or_same(Events::MAX)
    }
}

/// The operators take their left operand either way, so that they chain.
macro_rules! operator {
    ($name:ident, $method:ident, |$row:ident, $at:pat_param, $other:ident| $new:expr) => {
        impl $name<&Matrix> for &Matrix {
            type Output = Matrix;

            fn $method(self, $other: &Matrix) -> Matrix {
                self.rows(|$at, $row| $new)
            }
        }

        impl $name<&Matrix> for Matrix {
            type Output = Matrix;

            fn $method(self, other: &Matrix) -> Matrix {
                (&self).$method(other)
            }
        }
    };
}

operator!(BitOr, bitor, |row, at, other| row | other.0[at]);
operator!(BitAnd, bitand, |row, at, other| row & other.0[at]);
operator!(Sub, sub, |row, at, other| without(row, other.0[at]));
operator!(Mul, mul, |row, _, other| other.image(row));

fn without(all: Events, some: Events) -> Events {
    all & !some
}

impl BitOrAssign for Matrix {
    fn bitor_assign(&mut self, other: Matrix) {
        self.0.iter_mut().zip(other.0).for_each(|(row, more)| *row |= more);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_takes_one_step_of_each() {
        let [first, second] = [[(0, 1), (2, 3)], [(1, 2), (1, 3)]].map(|it| Matrix::new(4, it));
        assert_eq!(Vec::from_iter((&first * &second).pairs()), [(0, 2), (0, 3)]);
        assert_eq!(Vec::from_iter((&second * &first).pairs()), [(1, 3)]);
    }

    #[test]
    fn the_closure_of_a_cycle_loops() {
        assert!(!Matrix::new(3, [(2, 0), (0, 1)]).closed().loops());
        assert!(Matrix::new(3, [(2, 0), (0, 1), (1, 2)]).closed().loops());
    }
}
