//! Sets of integers, for inputs that are chosen lazily.

use smallvec::{SmallVec, smallvec};

/// Inclusive ranges that are disjoint and ascending.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Ranges(SmallVec<[(i128, i128); 2]>);

impl Ranges {
    pub fn between(low: i128, high: i128) -> Ranges {
        Ranges(smallvec![(low, high)])
    }

    /// Every value of an integer type. A single bit is read as unsigned, and the others as signed.
    pub fn of_width(bits: u32) -> Ranges {
        match bits {
            1 => Ranges::between(0, 1),
            _ => Ranges::between(i128::MIN >> (128 - bits), i128::MAX >> (128 - bits)),
        }
    }

    pub fn parts(&self) -> &[(i128, i128)] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn least(&self) -> i128 {
        self.0[0].0
    }

    pub fn greatest(&self) -> i128 {
        self.0[self.0.len() - 1].1
    }

    pub fn only(&self) -> Option<i128> {
        (self.least() == self.greatest()).then(|| self.least())
    }

    /// How many members it has. It saturates.
    pub fn count(&self) -> u128 {
        let add = |sum: u128, &(low, high): &(i128, i128)| {
            sum.saturating_add(high.abs_diff(low)).saturating_add(1)
        };
        self.0.iter().fold(0, add)
    }

    /// The member with this many below it, or the greatest.
    pub fn nth(&self, mut index: u128) -> i128 {
        for &(low, high) in &self.0 {
            if index <= high.abs_diff(low) {
                return low.wrapping_add_unsigned(index);
            }
            index -= high.abs_diff(low) + 1;
        }
        self.greatest()
    }

    pub fn nearest(&self, target: i128) -> i128 {
        let candidates = self.0.iter().rev().map(|&(low, high)| target.clamp(low, high));
        candidates.min_by_key(|candidate| candidate.abs_diff(target)).unwrap_or(target)
    }

    /// The members that are, and are not, one of the `len` numbers from `start` on, modulo two to
    /// the power of `bits`, which is at most 64.
    pub fn split(&self, bits: u32, start: u128, len: u128) -> (Ranges, Ranges) {
        let modulus = 1i128 << bits;
        let (mut inside, mut outside) = (Ranges::default(), Ranges::default());
        for &(mut low, high) in &self.0 {
            while low <= high {
                let position = low.wrapping_sub(start as i128) & (modulus - 1);
                let (side, limit) = match position < len as i128 {
                    true => (&mut inside, len as i128),
                    false => (&mut outside, modulus),
                };
                let last = high.min(low + (limit - position) - 1);
                match side.0.last_mut() {
                    Some(previous) if previous.1 + 1 == low => previous.1 = last,
                    _ => side.0.push((low, last)),
                }
                low = last + 1;
            }
        }
        (inside, outside)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn members(ranges: &Ranges) -> Vec<i128> {
        (0..ranges.count()).map(|index| ranges.nth(index)).collect()
    }

    #[test]
    fn splitting_agrees_with_enumeration() {
        let (_, holed) = Ranges::of_width(4).split(4, 2, 3);
        assert_eq!(members(&holed), [-8, -7, -6, -5, -4, -3, -2, -1, 0, 1, 5, 6, 7]);
        for (start, len) in (0..16).flat_map(|start| (0..=16).map(move |len| (start, len))) {
            let (inside, outside) = holed.split(4, start, len);
            let is_inside = |n: &i128| (n - start as i128).rem_euclid(16) < len as i128;
            let expected: (Vec<_>, Vec<_>) = members(&holed).into_iter().partition(is_inside);
            assert_eq!((members(&inside), members(&outside)), expected);
        }
    }
}
