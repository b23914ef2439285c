//! Which synchronisation objects an address may be that of.

use crate::facts::Facts;
use crate::intern::Interner;
use crate::limits::locking::AIMED_WRITE;
use crate::pointers::*;
use fixedbitset::FixedBitSet;
use heddle_ir::{GlobalId, Operand};
use index_vec::define_index_type;
use rustc_hash::FxHashMap;
use std::rc::Rc;

define_index_type! {
    /// Places in objects, sorted by object.
    pub struct Class = u32;
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Overlap {
    None,
    /// Only in objects that no second thread can reach.
    InThread,
    Shared,
}

pub struct Classes<'f> {
    facts: &'f Facts<'f>,
    all: Interner<Class, Rc<[(ObjectId, Offsets)]>>,
    of_pointer: FxHashMap<(Pointer, u8), Class>,
    overlaps: FxHashMap<(Class, Class), Overlap>,
    handed: FixedBitSet,
}

pub fn meet(a: Offsets, b: Offsets) -> bool {
    Footprint { starts: a, len: 1 }.overlaps(Footprint { starts: b, len: 1 })
}

impl<'f> Classes<'f> {
    pub fn new(facts: &'f Facts<'f>) -> Self {
        let mut handed = FixedBitSet::with_capacity(facts.pointers.objects.len());
        handed.extend(facts.pointers.objects_in(facts.pointers.handed).map(ObjectId::index));
        let (all, of_pointer, overlaps) = Default::default();
        Classes { facts, all, of_pointer, overlaps, handed }
    }

    pub fn places(&self, class: Class) -> Rc<[(ObjectId, Offsets)]> {
        Rc::clone(&self.all[class])
    }

    /// Where an operand may point at `size` valid bytes.
    pub fn of(&mut self, instance: InstanceId, operand: Operand, size: u8) -> Class {
        let pointers = &self.facts.pointers;
        let pointer = pointers.of(instance, operand);
        *self.of_pointer.entry((pointer, size)).or_insert_with(|| {
            let fitting = |(id, at): (ObjectId, Position)| {
                let object = &pointers.objects[id];
                let end = object.size.map_or(i64::MAX / 4, |size| size.min(1 << 60) as i64);
                match id <= LENT {
                    true => Some((id, Offsets::ANY)),
                    false if object.constant || id == CARRIED => None,
                    false => Some((id, at.offsets().between(0, end - i64::from(size))?)),
                }
            };
            self.all.id(pointers.targets(pointer).filter_map(fitting).collect())
        })
    }

    pub fn of_global(&mut self, id: GlobalId, offset: i64) -> Option<Class> {
        let object = self.facts.pointers.object(Kind::Global(id))?;
        Some(self.all.id(Rc::from([(object, Offsets::at(offset.into()))])))
    }

    /// The place, if there is just one in any state of the program.
    pub fn single(&self, class: Class) -> Option<(ObjectId, i64)> {
        match self.all[class][..] {
            [(id, at)] if self.facts.sharing.single[id.index()] => Some((id, at.exact()?)),
            _ => None,
        }
    }

    /// Whether one thread may mean the same object by both.
    pub fn alias(&mut self, a: Class, b: Class) -> bool {
        self.overlap(a, b) != Overlap::None
    }

    /// Whether two threads may.
    pub fn share(&mut self, a: Class, b: Class) -> bool {
        self.overlap(a, b) == Overlap::Shared
    }

    fn overlap(&mut self, a: Class, b: Class) -> Overlap {
        let (a, b) = if self.all[a].len() <= self.all[b].len() { (a, b) } else { (b, a) };
        let (few, many, handed) = (&self.all[a], &self.all[b], &self.handed);
        let shared = &self.facts.sharing.shared;
        *self.overlaps.entry((a, b)).or_insert_with(|| {
            let is_lent = |these: &[(ObjectId, Offsets)], those: &[(ObjectId, Offsets)]| {
                these.iter().take(2).any(|it| it.0 == LENT)
                    && those.iter().any(|it| it.0 <= LENT || handed[it.0.index()])
            };
            if is_lent(few, many) || is_lent(many, few) {
                return Overlap::Shared;
            }
            let common = few.iter().filter(|(id, at)| {
                many.binary_search_by_key(id, |it| it.0).is_ok_and(|it| meet(*at, many[it].1))
            });
            let how = |id: ObjectId| match shared[id.index()] {
                true => Overlap::Shared,
                false => Overlap::InThread,
            };
            common.map(|it| how(it.0)).max().unwrap_or(Overlap::None)
        })
    }

    /// Whether a write of `len` bytes may change one of the `size` bytes at a place of the class.
    /// With `aimed`, one that only strays there does not count.
    pub fn is_hit(
        &self,
        class: Class,
        size: i64,
        write: (Pointer, Option<u64>),
        aimed: bool,
    ) -> bool {
        let (pointers, (pointer, len)) = (&self.facts.pointers, write);
        let objects = pointers.objects_in(pointer.set);
        if aimed && (len.is_none() || objects.len() > AIMED_WRITE) {
            return false;
        }
        let places = &self.all[class];
        let is_lent = !aimed && objects.take(2).any(|id| id == LENT);
        let hits = |id: ObjectId, starts: Offsets, at: Position| {
            let bytes = at.footprint(len);
            let is_placed =
                id > LENT && bytes.len <= 1 << 20 && !(1..24).contains(&bytes.starts.stride);
            (is_placed || !aimed) && bytes.overlaps(Footprint { starts, len: size })
        };
        if aimed {
            let find = |id| places.binary_search_by_key(&id, |it| it.0).ok();
            return pointers
                .targets(pointer)
                .any(|(id, at)| find(id).is_some_and(|it| hits(id, places[it].1, at)));
        }
        places.iter().any(|&(id, starts)| {
            (is_lent && self.handed[id.index()])
                || pointers.position_in(pointer, id).is_some_and(|at| hits(id, starts, at))
        })
    }

    /// By the first of its places.
    pub fn name(&self, class: Class) -> String {
        let mut own = self.all[class].iter().filter(|it| it.0 > LENT);
        let Some(&(id, at)) = own.next() else { return "the library's memory".to_owned() };
        let name = self.facts.lock_name(id, at.low);
        let name = name.split(".__").next().unwrap_or_default();
        let name = if at.stride == 0 { name.to_owned() } else { name.replacen("[0]", "[..]", 1) };
        match own.count() {
            0 => name,
            1 => format!("{name} or another"),
            more => format!("{name} or one of {more} others"),
        }
    }

    /// Whether it may be something that a function with no body has returned or left in memory.
    pub fn is_foreign(&self, class: Class) -> bool {
        self.all[class].first().is_some_and(|it| it.0 <= LENT)
    }
}
