//! Sets of integers: a few disjoint intervals, reduced with one congruence.

mod congruence;
mod widening;

use crate::limits;
use std::fmt;
use std::sync::Arc;

use smallvec::SmallVec;

pub(crate) use congruence::Congruence;
pub use widening::Thresholds;

use crate::int::Int;
use crate::interval::Interval;

pub(crate) type Pieces = SmallVec<[Interval; 4]>;

/// A set of integers: those that lie in one of its pieces and satisfy its congruence.
///
/// The pieces are sorted, never touch, and have members as their finite bounds. A large set can
/// have more than one such form, so use [`Values::leq`] both ways to compare meanings.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Values {
    shape: Shape,
    congruence: Congruence,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Shape {
    Empty,
    One(Interval),
    Many(Arc<[Interval]>),
}

impl Values {
    pub const fn top() -> Values {
        Values { shape: Shape::One(Interval::ALL), congruence: Congruence::ALL }
    }

    pub const fn empty() -> Values {
        Values { shape: Shape::Empty, congruence: Congruence::ALL }
    }

    pub fn constant(value: i128) -> Values {
        Values::point(value.into())
    }

    /// The integers from `lo` to `hi`, both included.
    pub fn range(lo: i128, hi: i128) -> Values {
        Interval::new(lo.into(), hi.into()).into()
    }

    /// `lo`, `lo + step` and so on, up to `hi`.
    pub fn strided(lo: i128, hi: i128, step: i128) -> Values {
        let congruence = Congruence::new(Int::from(step).abs(), &lo.into());
        Values::from_pieces([Interval::new(lo.into(), hi.into())], congruence)
    }

    pub fn at_least(lo: i128) -> Values {
        Interval::new(lo.into(), Interval::ALL.hi).into()
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.shape, Shape::Empty)
    }

    pub fn is_top(&self) -> bool {
        matches!(&self.shape, Shape::One(piece) if piece.is_all())
            && self.congruence.modulus.is_one()
    }

    pub fn as_constant(&self) -> Option<i128> {
        self.as_point()?.small()
    }

    /// The least member, if there is one and it fits.
    pub fn min(&self) -> Option<i128> {
        self.intervals().first()?.lo.small()
    }

    /// The greatest member, if there is one and it fits.
    pub fn max(&self) -> Option<i128> {
        self.intervals().last()?.hi.small()
    }

    pub fn contains(&self, value: i128) -> bool {
        self.has(&value.into())
    }

    /// The bounds of each piece, in order, saturated to `i128`.
    pub fn pieces(&self) -> impl Iterator<Item = (i128, i128)> {
        self.intervals().iter().map(|piece| (piece.lo.saturated(), piece.hi.saturated()))
    }

    /// A modulus and the remainder of every member. The modulus of a constant is zero.
    pub fn congruence(&self) -> (i128, i128) {
        self.congruence.modulus.small().zip(self.congruence.remainder.small()).unwrap_or((1, 0))
    }

    /// The members in order, if there are at most `limit` and they fit.
    pub fn enumerate(&self, limit: usize) -> Option<Vec<i128>> {
        members(self.intervals(), &self.congruence, limit)?.iter().map(Int::small).collect()
    }

    /// Whether this is a subset of `other`.
    pub fn leq(&self, other: &Values) -> bool {
        if self.is_empty() {
            return true;
        }
        self.congruence.within(&other.congruence)
            && self.intervals().iter().all(|piece| self.is_covered(piece, other.intervals()))
    }

    /// Whether the members in `piece` all lie in `cover`, whose gaps they may step over.
    fn is_covered(&self, piece: &Interval, cover: &[Interval]) -> bool {
        let mut rest = piece.clone();
        for part in cover {
            if part.lo > rest.lo {
                return false;
            } else if part.hi >= rest.hi {
                return true;
            } else if part.hi >= rest.lo {
                rest = self.congruence.align(Interval::new(part.hi.next(), rest.hi));
            }
        }
        false
    }

    pub fn join(&self, other: &Values) -> Values {
        if other.leq(self) {
            return self.clone();
        }
        if self.leq(other) {
            return other.clone();
        }
        let pieces = self.intervals().iter().chain(other.intervals()).cloned();
        Values::from_pieces(pieces, self.congruence.join(&other.congruence))
    }

    /// The intersection, or a superset of it within `self` if it has too many pieces.
    pub fn meet(&self, other: &Values) -> Values {
        if self.leq(other) {
            return self.clone();
        }
        if other.leq(self) {
            return other.clone();
        }
        let Some(congruence) = self.congruence.meet(&other.congruence) else {
            return Values::empty();
        };
        let common = self.pairwise(other, congruence, Interval::meet);
        if common.leq(self) { common } else { self.clamp(&common.hull()) }
    }

    /// The set less one value, as far as the limit on pieces allows.
    pub fn without(&self, value: i128) -> Values {
        self.remove(&value.into())
    }

    pub fn add(&self, other: &Values) -> Values {
        match (self.as_point(), other.as_point()) {
            (_, Some(offset)) => self.shift(offset),
            (Some(offset), _) => other.shift(offset),
            _ => self.pairwise(other, self.congruence.add(&other.congruence), Interval::add),
        }
    }

    pub fn sub(&self, other: &Values) -> Values {
        self.add(&other.neg())
    }

    pub fn mul(&self, other: &Values) -> Values {
        match (self.as_point(), other.as_point()) {
            (_, Some(factor)) => self.scale(factor),
            (Some(factor), _) => other.scale(factor),
            _ => self.memberwise(other, |a, b| a * b).unwrap_or_else(|| {
                let congruence = self.congruence.mul(&other.congruence);
                self.pairwise(other, congruence, |a, b| a.corners(b, |a, b| a * b))
            }),
        }
    }

    pub fn neg(&self) -> Values {
        self.scale(&Int::Small(-1))
    }

    pub(crate) fn point(value: Int) -> Values {
        let shape = Shape::One(Interval::point(value.clone()));
        Values { shape, congruence: Congruence::point(value) }
    }

    /// Brings any intervals and congruence into the normal form.
    pub(crate) fn from_pieces(
        pieces: impl IntoIterator<Item = Interval>,
        mut congruence: Congruence,
    ) -> Values {
        let aligned = pieces.into_iter().map(|piece| congruence.align(piece));
        let mut pieces: Pieces = aligned.filter(|piece| !piece.is_empty()).collect();
        if pieces.is_empty() {
            return Values::empty();
        }
        pieces.sort_unstable_by(|a, b| a.lo.cmp(&b.lo));
        pieces.dedup_by(|piece, before| {
            let touches = piece.lo <= before.hi.next();
            if touches {
                *before = before.join(piece);
            }
            touches
        });
        // A few members with gaps between them are listed, so that joins keep the gaps.
        if congruence.modulus > Int::ONE
            && let Some(members) = members(&pieces, &congruence, limits::PIECES)
        {
            pieces = members.into_iter().map(Interval::point).collect();
        }
        if pieces.iter().all(Interval::is_point) {
            let first = &pieces[0].lo;
            let step = pieces.iter().fold(Int::ZERO, |step, piece| step.gcd(&(&piece.lo - first)));
            congruence = Congruence::new(step, first);
        }
        while pieces.len() > limits::PIECES {
            let gap = |&index: &usize| &pieces[index].lo - &pieces[index - 1].hi;
            let closest = (1..pieces.len()).rev().min_by_key(gap).unwrap_or(1);
            pieces[closest - 1].hi = pieces.remove(closest).hi;
        }
        let shape = match pieces.as_slice() {
            [piece] => Shape::One(piece.clone()),
            _ => Shape::Many(pieces.into_iter().collect()),
        };
        Values { shape, congruence }
    }

    pub(crate) fn intervals(&self) -> &[Interval] {
        match &self.shape {
            Shape::Empty => &[],
            Shape::One(piece) => std::slice::from_ref(piece),
            Shape::Many(pieces) => pieces,
        }
    }

    pub(crate) fn stride(&self) -> &Congruence {
        &self.congruence
    }

    pub(crate) fn hull(&self) -> Interval {
        match self.intervals() {
            [] => Interval::EMPTY,
            [piece] => piece.clone(),
            [first, .., last] => Interval::new(first.lo.clone(), last.hi.clone()),
        }
    }

    pub(crate) fn as_point(&self) -> Option<&Int> {
        self.congruence.modulus.is_zero().then_some(&self.congruence.remainder)
    }

    pub(crate) fn has(&self, value: &Int) -> bool {
        self.intervals().iter().any(|piece| piece.contains(value))
            && self.congruence.contains(value)
    }

    pub(crate) fn remove(&self, value: &Int) -> Values {
        let sides = [Interval::at_most(value.previous()), Interval::at_least(value.next())];
        if self.has(value) {
            self.meet(&Values::from_pieces(sides, Congruence::ALL))
        } else {
            self.clone()
        }
    }

    /// The members within `bounds`.
    pub(crate) fn clamp(&self, bounds: &Interval) -> Values {
        if self.hull().within(bounds) {
            return self.clone();
        }
        let pieces = self.intervals().iter().map(|piece| piece.meet(bounds));
        Values::from_pieces(pieces, self.congruence.clone())
    }

    pub(crate) fn shift(&self, offset: &Int) -> Values {
        let shape = match &self.shape {
            Shape::One(piece) => Shape::One(piece.shift(offset)),
            Shape::Many(pieces) if !offset.is_zero() => {
                Shape::Many(pieces.iter().map(|piece| piece.shift(offset)).collect())
            }
            _ => return self.clone(),
        };
        Values { shape, congruence: self.congruence.shift(offset) }
    }

    pub(crate) fn scale(&self, factor: &Int) -> Values {
        if factor.is_one() {
            return self.clone();
        }
        if let Some(value) = self.as_point() {
            return Values::point(value * factor);
        }
        let congruence = self.congruence.mul(&Congruence::point(factor.clone()));
        Values::from_pieces(self.intervals().iter().map(|piece| piece.scale(factor)), congruence)
    }

    /// The integers whose product with `factor`, which is not zero, is a member.
    pub(crate) fn unscale(&self, factor: &Int) -> Values {
        if factor.abs().is_one() {
            return self.scale(factor);
        }
        let Some(multiples) = self.congruence.meet(&Congruence::new(factor.abs(), &Int::ZERO))
        else {
            return Values::empty();
        };
        let pieces = self.intervals().iter().map(|piece| piece.unscale(factor));
        Values::from_pieces(pieces, multiples.divide(factor))
    }

    /// Applies `op` to each pair of pieces.
    pub(crate) fn pairwise(
        &self,
        other: &Values,
        congruence: Congruence,
        op: impl Fn(&Interval, &Interval) -> Interval,
    ) -> Values {
        let mut pieces = Pieces::new();
        for a in self.intervals() {
            pieces.extend(other.intervals().iter().map(|b| op(a, b)));
        }
        Values::from_pieces(pieces, congruence)
    }

    /// Applies `op` to each pair of members, if there are few.
    pub(crate) fn memberwise(
        &self,
        other: &Values,
        op: impl Fn(&Int, &Int) -> Int,
    ) -> Option<Values> {
        if let (Some(a), Some(b)) = (self.as_point(), other.as_point()) {
            return Some(Values::point(op(a, b)));
        }
        let left = members(self.intervals(), &self.congruence, limits::OPERAND_PAIRS)?;
        let right = members(
            other.intervals(),
            &other.congruence,
            limits::OPERAND_PAIRS / left.len().max(1),
        )?;
        let mut pieces = Pieces::new();
        for a in &left {
            pieces.extend(right.iter().map(|b| Interval::point(op(a, b))));
        }
        Some(Values::from_pieces(pieces, Congruence::ALL))
    }
}

/// The members of aligned pieces, if there are at most `limit`.
fn members(pieces: &[Interval], congruence: &Congruence, limit: usize) -> Option<Vec<Int>> {
    let step = congruence.modulus.clone().max(Int::ONE);
    let mut count = 0usize;
    for piece in pieces {
        let steps = usize::try_from(piece.width().div_floor(&step).small()?).ok()?;
        count = count.checked_add(steps)?.checked_add(1).filter(|&count| count <= limit)?;
    }
    let mut members = Vec::with_capacity(count);
    for piece in pieces {
        let after = |member: &Int| (*member < piece.hi).then(|| member + &step);
        members.extend(std::iter::successors(Some(piece.lo.clone()), after));
    }
    Some(members)
}

impl From<Interval> for Values {
    fn from(interval: Interval) -> Values {
        match interval.lo.cmp(&interval.hi) {
            std::cmp::Ordering::Less => {
                Values { shape: Shape::One(interval), congruence: Congruence::ALL }
            }
            std::cmp::Ordering::Equal => Values::point(interval.lo),
            std::cmp::Ordering::Greater => Values::empty(),
        }
    }
}

/// `{3}`, `[0, +inf]`, `{0, 5..9}` or `[0, 40] (0 mod 4)`.
impl fmt::Display for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.intervals() {
            [piece] if !piece.is_point() => write!(f, "{piece:?}")?,
            pieces => {
                f.write_str("{")?;
                for (index, piece) in pieces.iter().enumerate() {
                    write!(f, "{}{:?}", if index == 0 { "" } else { ", " }, piece.lo)?;
                    if !piece.is_point() {
                        write!(f, "..{:?}", piece.hi)?;
                    }
                }
                f.write_str("}")?;
            }
        }
        let Congruence { modulus, remainder } = &self.congruence;
        if *modulus > Int::ONE && !self.intervals().iter().all(Interval::is_point) {
            write!(f, " ({remainder:?} mod {modulus:?})")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
