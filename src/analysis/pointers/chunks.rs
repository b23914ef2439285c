//! The parts that sets of pointers are made of. A chunk has the members of a set whose objects lie in
//! one range of numbers. Equal chunks are one, and each operation on them is done once, so the many
//! sets of a program that have mixed cost little more than one.

use super::objects::ObjectId;
use super::offsets::Position;
use crate::intern::Interner;
use index_vec::define_index_type;
use rustc_hash::FxHashMap;
use std::rc::Rc;

define_index_type! { pub struct PositionId = u32; }
define_index_type! { pub struct Chunk = u32; }

pub const UNMOVED: PositionId = PositionId::from_raw_unchecked(0);
const ANYWHERE: PositionId = PositionId::from_raw_unchecked(1);
pub const NONE: Chunk = Chunk::from_raw_unchecked(0);

pub type Member = (ObjectId, PositionId);

/// Numbers positions, and remembers the arithmetic on them.
pub struct Positions {
    pub all: Interner<PositionId, Position>,
    sums: FxHashMap<(PositionId, PositionId), PositionId>,
    widenings: FxHashMap<(PositionId, PositionId), PositionId>,
}

impl Positions {
    pub fn plus(&mut self, a: PositionId, b: PositionId) -> PositionId {
        if b == UNMOVED || a == ANYWHERE {
            return a;
        }
        let all = &mut self.all;
        *self.sums.entry((a, b)).or_insert_with(|| all.id(all[a].plus(all[b])))
    }

    /// In a crowded set, an object with two positions may have any.
    fn widen(&mut self, a: PositionId, b: PositionId, is_crowded: bool) -> PositionId {
        if a == b || a == ANYWHERE {
            return a;
        }
        let all = &mut self.all;
        let wider = *self.widenings.entry((a, b)).or_insert_with(|| all.id(all[a].widen(all[b])));
        if wider != a && is_crowded { ANYWHERE } else { wider }
    }
}

pub struct Chunks {
    /// Each is sorted by object.
    all: Interner<Chunk, Rc<[Member]>>,
    pub positions: Positions,
    moved: FxHashMap<(Chunk, PositionId), Chunk>,
    unions: FxHashMap<(Chunk, Chunk, bool), Chunk>,
    differences: FxHashMap<(Chunk, Chunk), Chunk>,
}

impl Chunks {
    pub fn new() -> Self {
        let (mut all, mut places) = (Interner::default(), Interner::default());
        all.id(Rc::from([]));
        places.id(Position::ZERO);
        places.id(Position::ANY);
        let (sums, widenings, moved, unions, differences) = Default::default();
        let positions = Positions { all: places, sums, widenings };
        Chunks { all, positions, moved, unions, differences }
    }

    pub fn single(&mut self, member: Member) -> Chunk {
        self.all.id(Rc::from([member]))
    }

    pub fn members(&self, chunk: Chunk) -> &Rc<[Member]> {
        &self.all[chunk]
    }

    pub fn moved(&mut self, chunk: Chunk, by: PositionId) -> Chunk {
        if by == UNMOVED {
            return chunk;
        }
        *self.moved.entry((chunk, by)).or_insert_with(|| {
            let moved = |&(object, at): &Member| (object, self.positions.plus(at, by));
            self.all.id(self.all[chunk].iter().map(moved).collect())
        })
    }

    /// An object that both have gets a position that is widened from the first's.
    pub fn union(&mut self, old: Chunk, new: Chunk, is_crowded: bool) -> Chunk {
        if old == NONE || old == new {
            return new;
        }
        *self.unions.entry((old, new, is_crowded)).or_insert_with(|| {
            let (mut rest, new) = (&self.all[old][..], &self.all[new]);
            let mut union = Vec::with_capacity(rest.len() + new.len());
            for &(object, mut at) in new.iter() {
                let before = rest.iter().take_while(|member| member.0 < object).count();
                union.extend_from_slice(&rest[..before]);
                rest = &rest[before..];
                if let [(same, known), others @ ..] = rest
                    && *same == object
                {
                    (at, rest) = (self.positions.widen(*known, at, is_crowded), others);
                }
                union.push((object, at));
            }
            union.extend_from_slice(rest);
            if union == *self.all[old] { old } else { self.all.id(union.into()) }
        })
    }

    /// The members of `a` that `b` lacks, or has at another position.
    pub fn difference(&mut self, a: Chunk, b: Chunk) -> Chunk {
        if b == NONE || a == b {
            return if a == b { NONE } else { a };
        }
        *self.differences.entry((a, b)).or_insert_with(|| {
            let mut others = self.all[b].iter().peekable();
            let is_new = |member: &&Member| {
                while others.next_if(|other| other.0 < member.0).is_some() {}
                others.peek() != Some(member)
            };
            self.all.id(self.all[a].iter().filter(is_new).copied().collect())
        })
    }
}
