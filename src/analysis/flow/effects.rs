//! What a call of each instance may change, without regard to flow. A caller keeps all that it
//! knows of anything else.

use crate::accesses::{Access, Purpose};
use crate::facts::Facts;
use crate::intern::Interner;
use crate::pointers::*;
use fixedbitset::FixedBitSet;
use heddle_ir::summary::{Carry, Use};
use heddle_ir::{Inst, Op, Site, names};
use index_vec::{IndexVec, define_index_type, index_vec};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::rc::Rc;

define_index_type! {
    /// Parts of objects.
    pub struct AreaId = u32;
}

pub const NOWHERE: AreaId = AreaId::from_raw_unchecked(0);

/// Sorted by object, with a bit for every four bytes. The last bit is for all the rest.
type Area = Rc<[(ObjectId, u128)]>;

/// Bits of [`LENT`] by which what is written through it meets all that was handed over, and what
/// is read through it meets all writes to that.
const READ_BY_NAME: u128 = 1;
const WRITTEN_BY_NAME: u128 = 2;

/// A pointer, and the most bytes from there.
type Span = (Pointer, Option<u64>);

pub struct Areas<'f> {
    facts: &'f Facts<'f>,
    all: Interner<AreaId, Area>,
    handed: FixedBitSet,
    of_access: FxHashMap<Access, AreaId>,
    reached: FxHashMap<SetId, AreaId>,
    held: RefCell<FxHashMap<Span, Vec<SetId>>>,
    meetings: FxHashMap<(AreaId, AreaId), bool>,
}

#[derive(Clone)]
pub struct Effects {
    pub writes: AreaId,
    /// The objects whose address it may store or pass on, and all that they lead to.
    pub keeps: AreaId,
    pub unlocks: AreaId,
    pub ends_section: bool,
    pub starts: Rc<[ThreadId]>,
    pub joins: bool,
    /// Whether it may wait at a barrier whose phases are counted.
    pub passes: bool,
    /// How many calls away the nearest operation on a lock or a thread is.
    pub distance: u8,
}

impl Effects {
    pub fn synchronises(&self) -> bool {
        self.distance < u8::MAX
    }
}

fn mask(bytes: Footprint) -> u128 {
    let (first, last) = ((bytes.starts.low.max(0) / 4).min(127), ((bytes.end() - 1) / 4).min(127));
    let chunk = |index: i64| Footprint { starts: Offsets::at((4 * index).into()), len: 4 };
    match bytes.starts.stride {
        0 => (u128::MAX << first) & (u128::MAX >> (127 - last)),
        _ => (first..=last)
            .filter(|&at| at == 127 || chunk(at).overlaps(bytes))
            .map(|at| 1 << at)
            .sum(),
    }
}

impl<'f> Areas<'f> {
    pub fn new(facts: &'f Facts<'f>) -> Self {
        let mut all = Interner::default();
        all.id(Area::from([]));
        let mut handed = FixedBitSet::with_capacity(facts.pointers.objects.len());
        handed.extend(facts.pointers.objects_in(facts.pointers.handed).map(ObjectId::index));
        let (of_access, reached, held, meetings) = Default::default();
        Areas { facts, all, handed, of_access, reached, held, meetings }
    }

    fn add(&mut self, mut parts: Vec<(ObjectId, u128)>) -> AreaId {
        parts.sort_by_key(|part| part.0);
        parts.dedup_by(|next, kept| {
            kept.1 |= if next.0 == kept.0 { next.1 } else { 0 };
            next.0 == kept.0
        });
        self.all.id(parts.into())
    }

    pub fn of(&mut self, access: Access) -> AreaId {
        if let Some(&known) = self.of_access.get(&access) {
            return known;
        }
        let whole = |(id, bytes)| (id, if id <= LENT { u128::MAX } else { mask(bytes) });
        let mut parts: Vec<_> = self.facts.places(access).map(whole).collect();
        if parts.iter().any(|part| self.handed[part.0.index()]) {
            parts.push((LENT, if access.writes { WRITTEN_BY_NAME } else { READ_BY_NAME }));
        }
        let area = self.add(parts);
        self.of_access.insert(access, area);
        area
    }

    /// The first byte of a lock. Two locks are one if these meet.
    pub fn of_lock(&mut self, pointer: Pointer, unlocks: bool) -> AreaId {
        self.of(Access::plain(pointer, Some(1), unlocks, Purpose::Lock))
    }

    /// The first byte of the lock at a known place.
    pub fn of_place(&mut self, object: ObjectId, offset: i64) -> AreaId {
        let mut parts =
            vec![(object, mask(Footprint { starts: Offsets::at(offset.max(0).into()), len: 1 }))];
        parts.extend(self.handed[object.index()].then_some((LENT, READ_BY_NAME)));
        self.add(parts)
    }

    pub fn of_bytes(&mut self, object: ObjectId, bytes: Footprint) -> AreaId {
        self.add(vec![(object, mask(bytes))])
    }

    pub fn of_read(&mut self, pointer: Pointer, len: u64) -> AreaId {
        self.of(Access::plain(pointer, Some(len), false, Purpose::Data))
    }

    /// The whole of each object in a set.
    pub fn of_objects(&mut self, set: SetId, given: bool) -> AreaId {
        self.of(Access::plain(Pointer { set, by: Position::ANY }, None, given, Purpose::Data))
    }

    /// The objects in a set, and all that they lead to.
    pub fn reached(&mut self, set: SetId) -> AreaId {
        if let Some(&known) = self.reached.get(&set) {
            return known;
        }
        let pointers = &self.facts.pointers;
        let closure = pointers.closure(pointers.objects_in(set));
        let is_made = |&id: &ObjectId| {
            matches!(pointers.objects[id].kind, Kind::Heap(..) | Kind::Stack(..) | Kind::Lent)
        };
        let made = closure.ones().map(ObjectId::new).filter(is_made);
        let area = self.add(made.map(|id| (id, u128::MAX)).collect());
        self.reached.insert(set, area);
        area
    }

    pub fn union(&mut self, mut areas: Vec<AreaId>) -> AreaId {
        areas.retain(|&area| area != NOWHERE);
        areas.sort_unstable();
        areas.dedup();
        match areas[..] {
            [] => NOWHERE,
            [only] => only,
            _ => self.add(areas.iter().flat_map(|&area| self.all[area].iter().copied()).collect()),
        }
    }

    pub fn meet(&mut self, a: AreaId, b: AreaId) -> bool {
        let (a, b) = if self.all[a].len() < self.all[b].len() { (a, b) } else { (b, a) };
        let (few, many) = (&self.all[a], &self.all[b]);
        let search = || {
            few.iter().any(|&(id, bits)| {
                many.binary_search_by_key(&id, |part| part.0).is_ok_and(|at| many[at].1 & bits != 0)
            })
        };
        if few.len() < 4 { search() } else { *self.meetings.entry((a, b)).or_insert_with(search) }
    }

    /// The pointers that a copy, or a read by the library, may take out of memory.
    pub fn held_in(&self, access: Access) -> Vec<SetId> {
        let mut known = self.held.borrow_mut();
        known.entry((access.pointer, access.len)).or_insert_with(|| self.find_held(access)).clone()
    }

    fn find_held(&self, access: Access) -> Vec<SetId> {
        let pointers = &self.facts.pointers;
        let mut sets = Vec::new();
        for (id, at) in pointers.targets(access.pointer) {
            let bytes = at.footprint(access.len);
            let met = pointers.contents(id).iter().filter(|(cell, _)| cell.overlaps(bytes));
            sets.extend(met.map(|&(_, set)| set).chain((id == LENT).then_some(pointers.handed)));
        }
        sets.sort_unstable();
        sets.dedup();
        sets
    }

    /// The sets whose members an instruction may put in memory, or give to the library or a thread.
    pub fn given_away(&self, instance: InstanceId, inst: &Inst) -> Vec<SetId> {
        let facts = self.facts;
        let of = |operand| facts.pointers.of(instance, operand).set;
        let returns = facts.pointers.drawn != EMPTY;
        let mut sets = match inst.op {
            Op::Store { value, .. }
            | Op::Update { value, .. }
            | Op::CompareExchange { new: value, .. }
            | Op::Fill { byte: value, .. }
            | Op::Spawn { arg: value, .. }
            | Op::Interrupts { arg: value, .. } => vec![of(value)],
            Op::Binary { a, b, .. } if facts.shape(instance).is_distance(&inst.op) && returns => {
                vec![of(a), of(b)]
            }
            Op::Copy { .. } => self.held_in(facts.accesses(instance, inst)[0].0),
            Op::Call { ref args, .. } => {
                let mut sets = vec![facts.pointers.reach(instance, inst.site)];
                for summary in facts.summaries(instance, inst.site) {
                    if summary.carries == Carry::Out && returns {
                        let read = facts.accesses(instance, inst).into_iter();
                        sets.extend(read.flat_map(|(access, _)| self.held_in(access)));
                        let is_value = |index| summary.use_of(index) == Use::Value;
                        sets.extend(
                            (0..args.len()).filter(|&at| is_value(at)).map(|at| of(args[at])),
                        );
                    }
                }
                sets
            }
            _ => Vec::new(),
        };
        sets.retain(|&set| set != EMPTY);
        sets
    }

    /// The `errno` that a call may set.
    pub fn errno(&mut self, instance: InstanceId, inst: &Inst, errno: Option<ObjectId>) -> AreaId {
        let sets = self.facts.summaries(instance, inst.site).any(|summary| summary.sets_errno);
        errno.filter(|_| sets).map_or(NOWHERE, |id| self.add(vec![(id, u128::MAX)]))
    }
}

pub fn errno_object(facts: &Facts) -> Option<ObjectId> {
    facts.pointers.object(Kind::Global(facts.program.global_named(names::ERRNO)?))
}

pub fn summarise(
    areas: &mut Areas,
    counts: AreaId,
    passes: &dyn Fn(InstanceId, Site) -> bool,
    stop: &dyn Fn() -> bool,
) -> Option<IndexVec<InstanceId, Effects>> {
    let (facts, errno) = (areas.facts, errno_object(areas.facts));
    let none = Effects {
        writes: NOWHERE,
        keeps: NOWHERE,
        unlocks: NOWHERE,
        ends_section: false,
        starts: Rc::from([]),
        joins: false,
        passes: false,
        distance: u8::MAX,
    };
    let mut all = index_vec![none.clone(); facts.pointers.instances.len()];
    for component in &facts.sharing.components {
        (!stop()).then_some(())?;
        let (mut it, mut starts) = (none.clone(), Vec::new());
        let (mut writes, mut keeps, mut unlocks) = (Vec::new(), Vec::new(), Vec::new());
        for &instance in component {
            for inst in facts.shape(instance).function.insts() {
                let accesses = facts.accesses(instance, inst).into_iter().map(|(access, _)| access);
                let changes = accesses.filter(|it| it.writes && it.purpose != Purpose::Free);
                writes.extend(changes.map(|access| areas.of(access)));
                keeps
                    .extend(areas.given_away(instance, inst).iter().map(|&set| areas.reached(set)));
                match inst.op {
                    Op::Call { .. } => writes.push(areas.errno(instance, inst, errno)),
                    Op::Unlock { mutex, .. } => {
                        unlocks.push(areas.of_lock(facts.pointers.of(instance, mutex), true))
                    }
                    Op::Load { .. } => it.passes |= passes(instance, inst.site),
                    Op::Update { ptr, .. } if counts != NOWHERE => {
                        let counted = areas.of_objects(facts.pointers.of(instance, ptr).set, true);
                        keeps.extend(areas.meet(counted, counts).then_some(counted));
                    }
                    Op::AtomicEnd => it.ends_section = true,
                    Op::Join { .. } => it.joins = true,
                    _ => {}
                }
                if let Op::Lock { .. } | Op::Unlock { .. } | Op::Spawn { .. } | Op::Join { .. } =
                    inst.op
                {
                    it.distance = 0;
                }
            }
            for &(_, callee) in &facts.sharing.calls[instance] {
                if let Callee::Thread(thread) = callee {
                    starts.push(thread);
                }
                let Some(inner) = callee.called().map(|callee| -> &Effects { &all[callee] }) else {
                    continue;
                };
                writes.push(inner.writes);
                keeps.push(inner.keeps);
                unlocks.push(inner.unlocks);
                starts.extend(inner.starts.iter());
                it.ends_section |= inner.ends_section;
                it.joins |= inner.joins;
                it.passes |= inner.passes;
                it.distance = it.distance.min(inner.distance.saturating_add(1));
            }
        }
        starts.sort_unstable();
        starts.dedup();
        let [writes, keeps, unlocks] = [writes, keeps, unlocks].map(|parts| areas.union(parts));
        let it = Effects { writes, keeps, unlocks, starts: starts.into(), ..it };
        component.iter().for_each(|&instance| all[instance] = it.clone());
    }
    Some(all)
}
