//! Offsets at regular distances, as the cells of an array lie.

/// The offsets `first + k * stride` for every integer `k`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Offsets {
    pub first: i64,
    pub stride: u64,
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Offsets {
    pub const ANY: Offsets = Offsets { first: 0, stride: 1 };

    pub fn at(first: i64) -> Offsets {
        Offsets { first, stride: 0 }
    }

    pub fn new(first: i128, stride: u64) -> Offsets {
        // Addresses wrap at the pointer's width, which far offsets could reach.
        if first.unsigned_abs() >= 1 << 31 || stride >= 1 << 31 {
            return Offsets::ANY;
        }
        let first = first as i64;
        Offsets { first: if stride == 0 { first } else { first.rem_euclid(stride as i64) }, stride }
    }

    pub fn join(self, other: Offsets) -> Offsets {
        if self == other || self == Offsets::ANY {
            return self;
        }
        let stride = gcd(gcd(self.stride, other.stride), self.first.abs_diff(other.first));
        Offsets::new(self.first.into(), stride)
    }

    /// Whether `size` bytes at one of these may meet `other_size` bytes at one of `other`.
    pub fn overlaps(self, size: u64, other: Offsets, other_size: u64) -> bool {
        let distance = i128::from(other.first) - i128::from(self.first);
        let (size, other_size) = (i128::from(size), i128::from(other_size));
        match i128::from(gcd(self.stride, other.stride)) {
            0 => -other_size < distance && distance < size,
            step => distance.rem_euclid(step) < size || (-distance).rem_euclid(step) < other_size,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Offsets;

    #[test]
    fn overlap_agrees_with_enumeration() {
        let members = |o: Offsets| (-12..12).map(move |k| o.first + k * o.stride as i64);
        let shapes =
            || (0..6).flat_map(|first| [0, 2, 4, 6].map(|stride| Offsets::new(first, stride)));
        for (a, b) in shapes().flat_map(|a| shapes().map(move |b| (a, b))) {
            for (size, other) in [(1, 1), (1, 2), (4, 1), (2, 4)] {
                let meet = members(a).any(|x| members(b).any(|y| x < y + other && y < x + size));
                assert_eq!(a.overlaps(size as u64, b, other as u64), meet, "{a:?} {b:?}");
            }
        }
    }
}
