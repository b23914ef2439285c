//! The objects that hold a lock, and so may own others that they guard with it.

use super::terms::{TermId, Terms};
use crate::facts::Facts;
use crate::pointers::*;
use heddle_ir::Op;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
enum Layout {
    /// It holds no lock.
    Member,
    /// Its locks are at fixed offsets, and it is one owner.
    Whole,
    /// Each element of this size is an owner.
    Elements(i64),
    Mixed,
}

impl Layout {
    fn join(self, other: Layout) -> Layout {
        if self == other { self } else { Layout::Mixed }
    }
}

pub struct Owners {
    layouts: IndexVec<ObjectId, Layout>,
    /// The layout of all that a pointer may point to, and the offset in the owner if that is one.
    common: FxHashMap<Pointer, (Layout, Option<i64>)>,
}

/// Whose memory an address lies in.
pub enum Ownership {
    /// In the owner with this address, at this offset if that is certain.
    Owner(TermId, Option<i64>),
    /// In an object that holds no lock.
    Member,
    Unknown,
}

impl Owners {
    pub fn new(facts: &Facts) -> Owners {
        let mut layouts = index_vec![Layout::Member; facts.pointers.objects.len()];
        let mut seen = rustc_hash::FxHashSet::default();
        for instance in facts.pointers.instances.indices() {
            for inst in facts.shape(instance).function.insts() {
                let Op::Lock { mutex, .. } = inst.op else { continue };
                let pointer = facts.pointers.of(instance, mutex);
                for (id, at) in
                    facts.pointers.targets(pointer).take_while(|_| !seen.contains(&pointer))
                {
                    let here = match at.offsets().stride {
                        _ if !facts.sharing.escaping[id.index()] => Layout::Mixed,
                        0 => Layout::Whole,
                        stride => Layout::Elements(stride),
                    };
                    let known: &mut Layout = &mut layouts[id];
                    *known = if *known == Layout::Member { here } else { known.join(here) };
                }
                seen.insert(pointer);
            }
        }
        Owners { layouts, common: FxHashMap::default() }
    }

    pub fn holds_lock(&self, object: ObjectId) -> bool {
        self.layouts[object] != Layout::Member
    }

    pub fn of(
        &mut self,
        facts: &Facts,
        terms: &Terms,
        address: TermId,
        pointer: Pointer,
    ) -> Ownership {
        let (layout, offset) = *self.common.entry(pointer).or_insert_with(|| {
            let targets = facts.pointers.targets(pointer);
            let targets = targets.filter(|&(id, _)| facts.pointers.objects[id].size != Some(0));
            let each = targets.map(|(id, at)| match (self.layouts[id], at.offsets()) {
                (layout @ Layout::Elements(size), at) => {
                    (layout, (at.stride % size == 0).then(|| at.low.rem_euclid(size)))
                }
                (layout, at) => (layout, at.exact()),
            });
            let common = each.reduce(|a, b| (a.0.join(b.0), a.1.filter(|_| a.1 == b.1)));
            common.unwrap_or((Layout::Mixed, None))
        });
        let (stem, bytes) = terms.split(address);
        match layout {
            Layout::Member => Ownership::Member,
            Layout::Whole => Ownership::Owner(terms.root(address), offset),
            Layout::Elements(_) if offset == Some(bytes) => Ownership::Owner(stem, offset),
            _ => Ownership::Unknown,
        }
    }
}
