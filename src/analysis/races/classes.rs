//! The accesses to one object, in classes that no reason for an order tells apart.

use super::groups::{GroupId, Groups, TimesId};
use super::ownership::Ownership;
use super::tokens::Tokens;
use crate::accesses::{Access, Purpose};
use crate::flow::{Flag, Flow, Guard, GuardsId, Holding, Relation, Term, TermId, Window};
use crate::intern::Interner;
use crate::pointers::*;
use heddle_ir::races::Manner;
use heddle_ir::{Atomicity, LockMode, Ordering};
use index_vec::{IndexVec, define_index_type, index_vec};
use rustc_hash::FxHashMap;
use std::rc::Rc;

define_index_type! { pub struct CoverId = u32; }

/// A lock, as seen from the object that is accessed.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Key {
    Is(Relation),
    /// The lock at this offset of the same object, or the one that `shape` leads to from there.
    Inside {
        shape: Option<TermId>,
        offset: i64,
    },
    /// The same, at one of several offsets, from which the access lies in `window`.
    Near {
        shape: Option<TermId>,
        offsets: Offsets,
        size: u8,
        window: Window,
    },
}

/// The guards of an access to one object.
#[derive(Clone, PartialEq, Eq, Hash, Default, Debug)]
pub struct Cover {
    pub locks: Vec<(Key, LockMode)>,
    pub holding: Option<Holding>,
    pub others: Vec<Guard>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Class {
    pub bytes: Footprint,
    pub manner: Manner,
    pub purpose: Purpose,
    /// `Relaxed` where the memory model has no use for it.
    pub ordering: Ordering,
    pub updates: bool,
    pub cover: CoverId,
    pub times: TimesId,
    pub private: bool,
    /// Whether it goes through a pointer that an unknown function returned.
    pub lent: bool,
}

/// Sorts groups by the objects that they touch.
pub struct Classifier<'a> {
    flow: &'a Flow<'a>,
    groups: &'a Groups,
    ownership: &'a Ownership,
    tokens: &'a Tokens,
    pub covers: Interner<CoverId, Rc<Cover>>,
    /// Groups with equal accesses, and for each object those of these lists that may touch it.
    lists: Vec<(Access, Vec<GroupId>)>,
    touching: IndexVec<ObjectId, Vec<(usize, Footprint)>>,
    /// The covers of guards that mean the same for most objects.
    plain: FxHashMap<(GuardsId, bool), CoverId>,
}

impl<'a> Classifier<'a> {
    pub fn new(
        flow: &'a Flow<'a>,
        groups: &'a Groups,
        ownership: &'a Ownership,
        tokens: &'a Tokens,
    ) -> Self {
        let (facts, mut lists, mut index) = (flow.facts, Vec::new(), FxHashMap::default());
        let mut touching: IndexVec<ObjectId, Vec<_>> =
            index_vec![Vec::new(); facts.pointers.objects.len()];
        for (id, group) in groups.all.iter_enumerated() {
            let access = group.traits.access;
            let at = *index.entry(access).or_insert_with(|| {
                for (object, bytes) in
                    facts.places(access).filter(|it| facts.sharing.shared[it.0.index()])
                {
                    touching[object].push((lists.len(), bytes));
                }
                lists.push((access, Vec::new()));
                lists.len() - 1
            });
            lists[at].1.push(id);
        }
        let (covers, plain) = Default::default();
        Classifier { flow, groups, ownership, tokens, covers, lists, touching, plain }
    }

    /// Each list of groups that may touch an object, with the bytes and whether it is by [`LENT`].
    fn lists(&self, object: ObjectId) -> Vec<(usize, Footprint, bool)> {
        let (pointers, it) = (&self.flow.facts.pointers, &self.flow.facts.pointers.objects[object]);
        let handed = Pointer { set: pointers.handed, by: Position::ZERO };
        let part = pointers.position_in(handed, object).filter(|_| object > LENT && !it.constant);
        let whole = part.and_then(|part| part.confined_footprint(None).in_object(it.size));
        let is_valid = |at: usize| {
            self.lists[at].0.purpose != Purpose::Free || matches!(it.kind, Kind::Heap(..))
        };
        let lent = self.touching[LENT]
            .iter()
            .filter_map(|&(at, _)| Some((at, whole.filter(|_| is_valid(at))?, true)));
        let own = self.touching[object].iter().filter(|_| object != LENT);
        own.map(|&(at, bytes)| (at, bytes, false)).chain(lent).collect()
    }

    /// Whether nothing that is stored in a flag is zero.
    pub fn is_latch(&self, flag: Flag) -> bool {
        let Some(object) = self.flow.facts.pointers.object(Kind::Global(flag.global)) else {
            return false;
        };
        let bytes = Footprint { starts: Offsets::at(flag.offset.into()), len: flag.size.into() };
        self.lists(object).into_iter().all(|(at, touched, _)| {
            let (access, groups) = &self.lists[at];
            let raises = |&id: &GroupId| self.groups.all[id].traits.raises && touched == bytes;
            !access.writes || !touched.overlaps(bytes) || groups.iter().all(raises)
        })
    }

    pub fn classes(&mut self, object: ObjectId) -> Vec<(Class, Vec<GroupId>)> {
        let (mut classes, mut index) = (Vec::new(), FxHashMap::default());
        let is_errno =
            self.flow.errno == Some(object) && !self.flow.facts.sharing.escaping[object.index()];
        for (list, bytes, lent) in self.lists(object) {
            for at in 0..self.lists[list].1.len() {
                let id = self.lists[list].1[at];
                let traits = self.groups.all[id].traits;
                let Access { writes, atomicity, purpose, ordering, updates, .. } = traits.access;
                // A handler may spoil the `errno` of its thread, and that is no race.
                let atomicity = if is_errno { Atomicity::Internal } else { atomicity };
                let in_section = self.flow.guards[traits.guards].first() == Some(&Guard::Section);
                let manner =
                    Manner { writes, atomicity, in_section, in_handler: traits.in_handler };
                let cover = self.cover(object, traits.guards, traits.in_handler);
                let class = Class {
                    bytes,
                    manner,
                    purpose,
                    ordering: if self.flow.rc11 { ordering } else { Ordering::Relaxed },
                    updates: updates && self.flow.rc11,
                    cover,
                    times: traits.times,
                    private: traits.private && !self.flow.assumptions.leaked[object.index()],
                    lent,
                };
                let at = *index.entry(class).or_insert_with(|| {
                    classes.push((class, Vec::new()));
                    classes.len() - 1
                });
                classes[at].1.push(id);
            }
        }
        classes
    }

    fn cover(&mut self, object: ObjectId, id: GuardsId, in_handler: bool) -> CoverId {
        let guards = &self.flow.guards[id];
        let is_plain = guards.iter().all(|guard| match guard {
            Guard::Holds { lock: Relation::At(holder, _), .. } => *holder != object,
            Guard::Holds { lock, .. } => {
                matches!(lock, Relation::Named(_) | Relation::Indexed { .. })
            }
            _ => true,
        });
        if let Some(&known) = self.plain.get(&(id, in_handler)).filter(|_| is_plain) {
            return known;
        }
        let mut cover = Cover::default();
        for &guard in guards.iter() {
            match guard {
                Guard::Holds { reentrant: true, .. } if in_handler => {}
                Guard::Holds { lock, mode, .. } => {
                    cover.locks.extend(self.key(object, lock).map(|key| (key, mode)))
                }
                Guard::Token(holding, source) => {
                    cover.holding = self.tokens.is_real(source).then_some(holding)
                }
                _ => cover.others.push(guard),
            }
        }
        let cover = self.covers.id(Rc::new(cover));
        if is_plain {
            self.plain.insert((id, in_handler), cover);
        }
        cover
    }

    fn key(&self, object: ObjectId, lock: Relation) -> Option<Key> {
        match lock {
            Relation::At(holder, offset) if holder == object => {
                Some(Key::Inside { shape: None, offset })
            }
            Relation::Above(_) => self.ownership.anchored[object.index()].then_some(Key::Is(lock)),
            Relation::Beside { shape, anchor, size, window } => {
                let shape = Some(shape).filter(|&shape| self.flow.terms[shape] != Term::Hole);
                let pointers = &self.flow.facts.pointers;
                let is_known = object > LENT && pointers.position_in(anchor, LENT).is_none();
                let anchor = pointers.position_in(anchor, object).filter(|_| is_known);
                let offsets = anchor.map_or(Offsets::ANY, Position::offsets);
                match offsets.exact() {
                    Some(offset) => Some(Key::Inside { shape, offset }),
                    None => Some(Key::Near { shape, offsets, size, window: window? }),
                }
            }
            _ => Some(Key::Is(lock)),
        }
    }
}
