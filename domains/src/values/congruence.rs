//! Arithmetic congruences (Granger, "Static analysis of arithmetical congruences").

use crate::int::Int;
use crate::interval::Interval;

/// The integers `remainder + k * modulus`. A modulus of zero gives a single integer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Congruence {
    pub modulus: Int,
    pub remainder: Int,
}

impl Congruence {
    pub const ALL: Congruence = Congruence { modulus: Int::ONE, remainder: Int::ZERO };

    pub fn new(modulus: Int, member: &Int) -> Congruence {
        Congruence { remainder: member.modulo(&modulus), modulus }
    }

    pub fn point(value: Int) -> Congruence {
        Congruence { modulus: Int::ZERO, remainder: value }
    }

    pub fn contains(&self, value: &Int) -> bool {
        value.modulo(&self.modulus) == self.remainder
    }

    pub fn within(&self, other: &Congruence) -> bool {
        self.modulus.modulo(&other.modulus).is_zero() && other.contains(&self.remainder)
    }

    pub fn join(&self, other: &Congruence) -> Congruence {
        let modulus = self.modulus.gcd(&other.modulus).gcd(&(&self.remainder - &other.remainder));
        Congruence::new(modulus, &self.remainder)
    }

    /// The intersection, by the Chinese remainder theorem.
    pub fn meet(&self, other: &Congruence) -> Option<Congruence> {
        if self.within(other) {
            return Some(self.clone());
        }
        if other.within(self) {
            return Some(other.clone());
        }
        let common = self.modulus.gcd(&other.modulus);
        let distance = &other.remainder - &self.remainder;
        if !distance.modulo(&common).is_zero() {
            return None;
        }
        let period = other.modulus.div_floor(&common);
        let inverse = self.modulus.div_floor(&common).inverse(&period)?;
        let steps = &distance.div_floor(&common) * &inverse;
        let member = &self.remainder + &(&self.modulus * &steps);
        Some(Congruence::new(&self.modulus * &period, &member))
    }

    pub fn add(&self, other: &Congruence) -> Congruence {
        Congruence::new(self.modulus.gcd(&other.modulus), &(&self.remainder + &other.remainder))
    }

    pub fn shift(&self, offset: &Int) -> Congruence {
        Congruence::new(self.modulus.clone(), &(&self.remainder + offset))
    }

    pub fn mul(&self, other: &Congruence) -> Congruence {
        let modulus = (&self.modulus * &other.modulus)
            .gcd(&(&self.modulus * &other.remainder))
            .gcd(&(&self.remainder * &other.modulus));
        Congruence::new(modulus, &(&self.remainder * &other.remainder))
    }

    /// The quotients of the members by `divisor`, rounded down, if it divides the modulus.
    pub fn divide(&self, divisor: &Int) -> Congruence {
        if !self.modulus.modulo(&divisor.abs()).is_zero() {
            return Congruence::ALL;
        }
        Congruence::new(self.modulus.div_floor(divisor).abs(), &self.remainder.div_floor(divisor))
    }

    /// Moves the bounds of an interval inwards to the nearest members.
    pub fn align(&self, mut interval: Interval) -> Interval {
        if self.modulus.is_zero() {
            return interval.meet(&Interval::point(self.remainder.clone()));
        }
        if self.modulus.is_one() {
            return interval;
        }
        if interval.lo.is_finite() {
            interval.lo = &interval.lo + &(&self.remainder - &interval.lo).modulo(&self.modulus);
        }
        if interval.hi.is_finite() {
            interval.hi = &interval.hi - &(&interval.hi - &self.remainder).modulo(&self.modulus);
        }
        interval
    }
}
