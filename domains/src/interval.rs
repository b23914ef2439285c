//! Intervals of exact integers.

use std::fmt;

use crate::int::Int;

/// The integers from `lo` to `hi`. Arithmetic expects operands that are not empty.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Interval {
    pub lo: Int,
    pub hi: Int,
}

impl Interval {
    pub const ALL: Interval = Interval { lo: Int::NegInf, hi: Int::PosInf };
    pub const ZERO: Interval = Interval { lo: Int::ZERO, hi: Int::ZERO };
    pub const EMPTY: Interval = Interval { lo: Int::ONE, hi: Int::ZERO };

    pub fn new(lo: Int, hi: Int) -> Interval {
        Interval { lo, hi }
    }

    pub fn point(value: Int) -> Interval {
        Interval { lo: value.clone(), hi: value }
    }

    pub fn at_most(hi: Int) -> Interval {
        Interval { lo: Int::NegInf, hi }
    }

    pub fn at_least(lo: Int) -> Interval {
        Interval { lo, hi: Int::PosInf }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.lo > self.hi
    }

    #[inline]
    pub fn is_point(&self) -> bool {
        self.lo == self.hi
    }

    pub fn is_all(&self) -> bool {
        matches!((&self.lo, &self.hi), (Int::NegInf, Int::PosInf))
    }

    pub fn width(&self) -> Int {
        &self.hi - &self.lo
    }

    pub fn contains(&self, value: &Int) -> bool {
        self.lo <= *value && *value <= self.hi
    }

    #[inline]
    pub fn within(&self, other: &Interval) -> bool {
        other.lo <= self.lo && self.hi <= other.hi
    }

    #[inline]
    pub fn join(&self, other: &Interval) -> Interval {
        Interval::new((&self.lo).min(&other.lo).clone(), (&self.hi).max(&other.hi).clone())
    }

    #[inline]
    pub fn meet(&self, other: &Interval) -> Interval {
        Interval::new((&self.lo).max(&other.lo).clone(), (&self.hi).min(&other.hi).clone())
    }

    #[inline]
    pub fn add(&self, other: &Interval) -> Interval {
        Interval::new(&self.lo + &other.lo, &self.hi + &other.hi)
    }

    #[inline]
    pub fn sub(&self, other: &Interval) -> Interval {
        Interval::new(&self.lo - &other.hi, &self.hi - &other.lo)
    }

    #[inline]
    pub fn shift(&self, offset: &Int) -> Interval {
        Interval::new(&self.lo + offset, &self.hi + offset)
    }

    pub fn scale(&self, factor: &Int) -> Interval {
        match factor {
            Int::Small(1) => return self.clone(),
            Int::Small(-1) => return Interval::new(-&self.hi, -&self.lo),
            _ => {}
        }
        let (lo, hi) = (&self.lo * factor, &self.hi * factor);
        if factor.is_negative() { Interval::new(hi, lo) } else { Interval::new(lo, hi) }
    }

    /// The integers whose product with `factor`, which is not zero, lies in the interval.
    pub fn unscale(&self, factor: &Int) -> Interval {
        if factor.is_negative() {
            return Interval::new(-&self.hi, -&self.lo).unscale(&-factor);
        }
        Interval::new(self.lo.div_ceil(factor), self.hi.div_floor(factor))
    }

    /// The image under an operation that is monotonic or antitonic in each operand.
    pub fn corners(&self, other: &Interval, op: impl Fn(&Int, &Int) -> Int) -> Interval {
        let with = |a| Interval::point(op(a, &other.lo)).join(&Interval::point(op(a, &other.hi)));
        with(&self.lo).join(&with(&self.hi))
    }

    /// Keeps only the bounds that are tighter than those of `known`.
    pub fn beyond(&self, known: &Interval) -> Interval {
        Interval::new(
            if self.lo > known.lo { self.lo.clone() } else { Int::NegInf },
            if self.hi < known.hi { self.hi.clone() } else { Int::PosInf },
        )
    }

    /// Drops the bounds that look like the limits of a machine type, or a fraction of one.
    /// Nearly every variable has those, and relations derived from them would tie all variables
    /// together for no gain.
    pub fn informative(&self) -> Interval {
        let is_limit = |magnitude: Int| match magnitude.saturated() {
            127 | 128 | 255 | 32767 | 32768 | 65535 => true,
            other => (1 << 26..=1 << 66).contains(&other) || other >= 1 << 126,
        };
        let (wide_lo, wide_hi) = (is_limit(-&self.lo), is_limit(self.hi.clone()));
        if !(wide_lo || wide_hi) || self.width() < Int::Small(100) {
            return self.clone();
        }
        Interval::new(
            if wide_lo { Int::NegInf } else { self.lo.clone() },
            if wide_hi { Int::PosInf } else { self.hi.clone() },
        )
    }
}

impl fmt::Debug for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{:?}, {:?}]", self.lo, self.hi)
    }
}
