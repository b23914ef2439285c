//! The bytes that an access may touch.

use heddle_analysis::model::ObjectId;
use heddle_domains::Values;
use smallvec::SmallVec;

/// Stands for a length with no known bound.
pub const ENDLESS: i128 = 1 << 64;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub object: ObjectId,
    /// Where in the object the access may start.
    pub offsets: Values,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Footprint {
    pub places: SmallVec<[Place; 1]>,
    pub shortest: i128,
    pub longest: i128,
    /// It may also go to any of its targets, which are too many to list.
    pub wide: bool,
    /// It may go to none of its places: its pointer is a number, or is allowed to be null.
    pub may_miss: bool,
}

impl Footprint {
    /// The one object and offset that it goes to for certain.
    pub fn certain(&self) -> Option<(ObjectId, i128)> {
        match &self.places[..] {
            [place] if !self.wide && !self.may_miss => {
                Some((place.object, place.offsets.as_constant()?))
            }
            _ => None,
        }
    }
}

/// Whether two accesses to one object, given by where they start and their greatest lengths, may
/// touch the same byte.
pub fn overlap((a, a_length): (&Values, i128), (b, b_length): (&Values, i128)) -> bool {
    !b.sub(a).meet(&Values::range(1 - b_length, a_length - 1)).is_empty()
}
