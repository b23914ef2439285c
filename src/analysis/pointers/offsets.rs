//! Where in an object a pointer points, and which of its bytes an access touches.

use crate::limits::OFFSETS_BEFORE_WIDENING;

/// Stands for no bound. Whatever lies beyond half of it is moved out to it.
const FAR: i64 = 1 << 44;

/// The offsets `low`, `low + stride` and so on up to `high`. The stride of a single one is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Offsets {
    pub low: i64,
    pub high: i64,
    pub stride: i64,
}

pub fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Offsets {
    pub const ZERO: Offsets = Offsets { low: 0, high: 0, stride: 0 };
    pub const ANY: Offsets = Offsets { low: -FAR, high: FAR, stride: 1 };
    pub const ONWARD: Offsets = Offsets { low: 0, high: FAR, stride: 1 };

    pub fn at(offset: i128) -> Offsets {
        Offsets::new(offset, offset, 0)
    }

    /// `high` must be one of them.
    pub fn new(low: i128, high: i128, stride: i64) -> Offsets {
        let (far, step) = (i128::from(FAR), i128::from(stride.max(1)));
        if low > far / 2 || high < -far / 2 || step > far / 4 {
            return Offsets::ANY;
        }
        let first = if low < -far / 2 { -far + (low + far).rem_euclid(step) } else { low };
        let last = if high > far / 2 { far - (far - low).rem_euclid(step) } else { high };
        Offsets {
            low: first as i64,
            high: last as i64,
            stride: if low == high { 0 } else { stride },
        }
    }

    /// The multiples of `scale` by the numbers in a range.
    pub fn scaled((low, high): (i128, i128), scale: i64) -> Offsets {
        let (a, b) = (low * i128::from(scale), high * i128::from(scale));
        Offsets::new(a.min(b), a.max(b), scale.saturating_abs())
    }

    pub fn exact(self) -> Option<i64> {
        (self.stride == 0).then_some(self.low)
    }

    pub fn is_bounded(self) -> bool {
        -FAR / 2 <= self.low && self.high <= FAR / 2
    }

    /// The bounds, where no sum can bring a missing one back into range.
    fn ends(self) -> (i128, i128) {
        let beyond = i128::from(self.stride) << 48;
        let low = i128::from(self.low) - if self.low < -FAR / 2 { beyond } else { 0 };
        (low, i128::from(self.high) + if self.high > FAR / 2 { beyond } else { 0 })
    }

    pub fn plus(self, other: Offsets) -> Offsets {
        let (a, b) = (self.ends(), other.ends());
        Offsets::new(a.0 + b.0, a.1 + b.1, gcd(self.stride, other.stride))
    }

    pub fn negated(self) -> Offsets {
        Offsets::new((-self.high).into(), (-self.low).into(), self.stride)
    }

    pub fn join(self, other: Offsets) -> Offsets {
        let stride = gcd(gcd(self.stride, other.stride), (self.low - other.low).abs());
        Offsets::new(self.low.min(other.low).into(), self.high.max(other.high).into(), stride)
    }

    /// A join of which there is no endless chain.
    pub fn widen(self, other: Offsets) -> Offsets {
        let joined = self.join(other);
        let count = (self.high - self.low) / self.stride.max(1) + 1;
        if count < OFFSETS_BEFORE_WIDENING { joined } else { self.beyond(joined) }
    }

    /// Gives up each bound that `larger` has moved.
    fn beyond(self, larger: Offsets) -> Offsets {
        let far = i128::from(larger.stride) << 48;
        let low = match larger.low {
            low if low >= self.low => low.into(),
            low @ 0.. => (low % larger.stride).into(),
            low => i128::from(low) - far,
        };
        let high = i128::from(larger.high) + if larger.high > self.high { far } else { 0 };
        Offsets::new(low, high, larger.stride)
    }

    /// Those from `low` to `high`, if there are any.
    pub fn between(self, low: i64, high: i64) -> Option<Offsets> {
        let (low, high, step) = (low.max(self.low), high.min(self.high), self.stride.max(1));
        let first = low + (self.low - low).rem_euclid(step);
        let last = high - (high - self.low).rem_euclid(step);
        (first <= last).then(|| Offsets::new(first.into(), last.into(), self.stride))
    }
}

/// Where a pointer points, or how far it is moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Position {
    /// With a `span`, where the array starts. Otherwise all there is.
    base: Offsets,
    /// From the start of the array.
    inner: Offsets,
    /// If not 0, the pointer was taken from a structure's member that is an array of this size.
    span: u32,
}

/// `len` bytes from any of the `starts`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Footprint {
    pub starts: Offsets,
    pub len: i64,
}

impl From<Offsets> for Position {
    fn from(base: Offsets) -> Position {
        Position { base, inner: Offsets::ZERO, span: 0 }
    }
}

impl Position {
    pub const ZERO: Position = Position { base: Offsets::ZERO, inner: Offsets::ZERO, span: 0 };
    pub const ANY: Position = Position { base: Offsets::ANY, ..Position::ZERO };

    /// The start of an array of `span` bytes that is a member.
    pub fn member(base: Offsets, span: u32) -> Position {
        Position { base, inner: Offsets::ZERO, span }
    }

    pub fn offsets(self) -> Offsets {
        if self.span == 0 { self.base } else { self.base.plus(self.inner) }
    }

    /// Anywhere in the member that it points into.
    pub fn throughout_member(self) -> Position {
        let last = if self.span == u32::MAX { FAR } else { i64::from(self.span) - 1 };
        Position { inner: Offsets::new(0, last.into(), 1), ..self }
    }

    pub fn is_in_member(self) -> bool {
        self.span != 0
    }

    pub fn plus(self, by: Position) -> Position {
        if by == Position::ZERO {
            return self;
        }
        if by.span != 0 || self.span == 0 {
            return Position { base: self.offsets().plus(by.base), ..by };
        }
        let moved = Position { inner: self.inner.plus(by.base), ..self };
        let leaves = moved.inner.between(0, self.span.into()).is_none();
        if leaves { moved.offsets().into() } else { moved }
    }

    pub fn widen(self, other: Position) -> Position {
        if self.span == 0 || other.span == 0 {
            return self.offsets().widen(other.offsets()).into();
        }
        let (base, inner) = (self.base.widen(other.base), self.inner.widen(other.inner));
        Position { base, inner, span: self.span.max(other.span) }
    }

    /// The bytes of an access of at most `len` bytes from here.
    pub fn footprint(self, len: Option<u64>) -> Footprint {
        let len = len.map_or(FAR, |len| len.min(FAR as u64) as i64);
        if self.base.stride == 0 || !self.inner.is_bounded() {
            return Footprint { starts: self.offsets(), len }.tidied();
        }
        let starts = self.base.plus(Offsets::at(self.inner.low.into()));
        Footprint { starts, len: len + self.inner.high - self.inner.low }.tidied()
    }

    /// The same for an access that does not run out of the member that it was aimed at.
    pub fn confined_footprint(self, len: Option<u64>) -> Footprint {
        let end = if self.span == u32::MAX { FAR } else { self.span.into() };
        match self.inner.between(0, end - 1) {
            Some(inner) if self.span != 0 && len.is_none() => {
                let start = Position { inner: Offsets::at(inner.low.into()), ..self };
                start.footprint(Some((end - inner.low) as u64))
            }
            Some(inner) if self.span != 0 => Position { inner, ..self }.footprint(len),
            _ => self.footprint(len),
        }
    }
}

impl Footprint {
    pub const ALL: Footprint = Footprint { starts: Offsets::ZERO, len: FAR };

    /// Accesses that leave no gap between them are one long access.
    fn tidied(self) -> Footprint {
        let Offsets { low, high, stride } = self.starts;
        if stride == 0 || stride > self.len {
            return self;
        }
        let start = if low < -FAR / 2 { -FAR / 2 } else { low };
        let len = if high + self.len > FAR / 2 { 2 * FAR } else { high + self.len - start };
        Footprint { starts: Offsets::at(start.into()), len }
    }

    /// One past the last byte.
    pub fn end(self) -> i64 {
        self.starts.high + self.len
    }

    /// The part from `low` up to `end`, or a little more. `None` if there is none.
    pub fn within(self, low: i64, end: i64) -> Option<Footprint> {
        let starts = self.starts.between(low - self.len + 1, end - 1).filter(|_| self.len > 0)?;
        let Some(start) = starts.exact() else { return Some(Footprint { starts, ..self }) };
        let (first, last) = (start.max(low), (start + self.len).min(end));
        let len = if last > FAR / 2 { FAR } else { last - first };
        (first < last).then_some(Footprint { starts: Offsets::at(first.into()), len })
    }

    /// The part that lies in an object.
    pub fn in_object(self, size: Option<u64>) -> Option<Footprint> {
        self.within(0, size.map_or(FAR, |size| size.min(FAR as u64) as i64))
    }

    pub fn moved(self, by: Offsets) -> Footprint {
        Footprint { starts: self.starts.plus(by), ..self }.tidied()
    }

    pub fn overlaps(self, other: Footprint) -> bool {
        if self.end() <= other.starts.low || other.end() <= self.starts.low {
            return false;
        }
        let distance = other.starts.low - self.starts.low;
        match gcd(self.starts.stride, other.starts.stride) {
            0 => true,
            step => {
                distance.rem_euclid(step) < self.len || (-distance).rem_euclid(step) < other.len
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shapes() -> impl Iterator<Item = Offsets> + Clone {
        let from = |low: i128| {
            let strided = [(1, 3), (4, 1), (4, 5), (6, 2)].into_iter();
            let strided = strided.map(move |(by, n)| Offsets::new(low, low + by * n, by as i64));
            strided.chain([Offsets::at(low)])
        };
        (-3..5).flat_map(from)
    }

    fn members(it: Offsets) -> impl Iterator<Item = i64> + Clone {
        (it.low..=it.high).step_by(it.stride.max(1) as usize)
    }

    fn has(it: Offsets, offset: i64) -> bool {
        it.between(offset, offset).is_some()
    }

    #[test]
    fn sums_and_widenings_keep_every_member() {
        for (a, b) in shapes().flat_map(|a| shapes().map(move |b| (a, b))) {
            assert!(members(a).chain(members(b)).all(|x| has(a.widen(b), x)), "{a:?} {b:?}");
            assert!(members(a).all(|x| members(b).all(|y| has(a.plus(b), x + y))), "{a:?} {b:?}");
        }
    }

    #[test]
    fn a_common_byte_is_an_overlap() {
        for (a, b) in shapes().flat_map(|a| shapes().map(move |b| (a, b))) {
            for (m, n) in [(1, 1), (1, 2), (4, 1), (2, 4)] {
                let meet =
                    members(a).any(|x| members(b).any(|y| x.max(y).max(0) < (x + m).min(y + n)));
                let [first, second] = [(a, m), (b, n)].map(|(starts, len)| {
                    Position::from(starts).footprint(Some(len as u64)).in_object(None)
                });
                let found = first.zip(second).is_some_and(|(x, y)| x.overlaps(y));
                assert!(found || !meet, "{a:?} {m} {b:?} {n}");
            }
        }
    }

    #[test]
    fn widening_ends() {
        for step in [-8, 1, 24] {
            let mut all = Offsets::at(16);
            for _ in 0..8 {
                all = all.widen(all.plus(Offsets::at(step)));
            }
            assert_eq!(all, all.widen(all.plus(Offsets::at(step))));
        }
    }
}
