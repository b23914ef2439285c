//! Widening of sets of integers, with thresholds.
//!
//! Each piece is widened by itself: a bound that grew moves to the next threshold, or else until
//! it reaches the next piece. So every bound is an old one or a threshold, and chains are finite.
//! The exception is a new piece far from all others, such as a pointer to another object, which is
//! kept as it is. That is allowed only while all pieces are narrow. Since closing a far gap leaves
//! a wide piece for good, it happens only a few times.

use crate::limits;
use std::sync::Arc;

use super::{Pieces, Values};
use crate::int::Int;
use crate::interval::Interval;

/// The values at which widening pauses before it gives up a bound.
#[derive(Clone, Debug, Default)]
pub struct Thresholds(Arc<[i128]>);

impl Thresholds {
    pub fn new(values: impl IntoIterator<Item = i128>) -> Thresholds {
        let mut values: Vec<i128> = values.into_iter().collect();
        values.sort_unstable();
        values.dedup();
        Thresholds(values.into())
    }

    /// The least threshold that is at least `bound`.
    pub(crate) fn above(&self, bound: &Int) -> Int {
        let index = self.0.partition_point(|&threshold| Int::Small(threshold) < *bound);
        self.0.get(index).map_or(Int::PosInf, |&threshold| threshold.into())
    }

    /// The greatest threshold that is at most `bound`.
    pub(crate) fn below(&self, bound: &Int) -> Int {
        let index = self.0.partition_point(|&threshold| Int::Small(threshold) <= *bound);
        self.0[..index].last().map_or(Int::NegInf, |&threshold| threshold.into())
    }
}

impl Values {
    /// An upper bound of both sets. Repeated widening reaches a fixpoint.
    pub fn widen(&self, next: &Values, thresholds: &Thresholds) -> Values {
        if next.leq(self) {
            return self.clone();
        }
        if self.is_empty() {
            return next.clone();
        }
        let joined = self.join(next);
        let (old, new) = (self.intervals(), joined.intervals());
        let all_narrow = old.iter().all(|piece| piece.width() < limits::FAR);
        let mut widened = Pieces::new();
        for (index, piece) in new.iter().enumerate() {
            let floor = new[..index].last().map_or(Int::NegInf, |before| before.hi.clone());
            let ceiling = new.get(index + 1).map_or(Int::PosInf, |after| after.lo.clone());
            let overlaps = old.iter().map(|old| old.meet(piece)).filter(|part| !part.is_empty());
            let known = overlaps.reduce(|a, b| a.join(&b));
            let is_far = || &piece.lo - &limits::FAR > floor && &piece.hi + &limits::FAR < ceiling;
            if known.is_none() && all_narrow && is_far() {
                widened.push(piece.clone());
                continue;
            }
            let lo = match &known {
                Some(known) if known.lo == piece.lo => piece.lo.clone(),
                _ => thresholds.below(&piece.lo).max(floor),
            };
            let hi = match &known {
                Some(known) if known.hi == piece.hi => piece.hi.clone(),
                _ => thresholds.above(&piece.hi).min(ceiling),
            };
            widened.push(Interval::new(lo, hi));
        }
        Values::from_pieces(widened, joined.congruence.clone())
    }

    /// One descending step. It takes all that `next` offers, because a bound left at a threshold
    /// needs mending as much as an infinite one. The caller limits the number of steps.
    pub fn narrow(&self, next: &Values) -> Values {
        self.meet(next)
    }
}
