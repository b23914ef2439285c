//! The objects whose tokens are worth following: those that may be taken out of a slot or counted,
//! and what they hold.

use super::effects::{AreaId, Areas};
use crate::facts::Facts;
use crate::limits::TRACKED_SET;
use crate::pointers::*;
use crate::shape::{Comparison, Shape};
use fixedbitset::FixedBitSet;
use heddle_ir::{BinOp, CastOp, Op, Operand, Predicate, Ty, UpdateOp};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Tracked {
    pub objects: FixedBitSet,
    /// Where their addresses may be stored.
    pub slots: AreaId,
    /// Their counts of references.
    pub counts: AreaId,
    /// The offset and size of each object's count. `None` if it seems to have several.
    places: FxHashMap<ObjectId, Option<(i64, u8)>>,
}

/// What an update adds to an integer that is wide enough for a count.
pub fn step(shape: &Shape, op: &Op) -> Option<i128> {
    let Op::Update { op: UpdateOp::Binary(op), value, .. } = *op else { return None };
    let by =
        shape.signed(value).filter(|_| matches!(shape.function.ty(value), Ty::Int(32 | 64)))?;
    match op {
        BinOp::Add => Some(by),
        BinOp::Sub => Some(-by),
        _ => None,
    }
}

/// The address of the count that a test has found to have gone from one to zero.
pub fn last_decrement(shape: &Shape, test: Comparison) -> Option<Operand> {
    let widens = |cast| matches!(cast, CastOp::SExt | CastOp::ZExt);
    let defined = |it| shape.definitions.op(shape.definitions.before_casts(it, widens));
    let equal = shape.signed(test.b).filter(|_| test.predicate == Predicate::Eq)?;
    let (update, before) = match *defined(test.a)? {
        Op::Binary { op: BinOp::Sub, a, b, .. } => (defined(a)?, equal + shape.signed(b)?),
        Op::Binary { op: BinOp::Add, a, b, .. } => (defined(a)?, equal - shape.signed(b)?),
        ref update => (update, equal),
    };
    (before == 1 && step(shape, update)? == -1).then(|| update.operands()[0])
}

impl Tracked {
    pub fn new(facts: &Facts, areas: &mut Areas) -> Tracked {
        let pointers = &facts.pointers;
        let (mut sets, mut places) = (Vec::new(), FxHashMap::default());
        for instance in pointers.instances.indices() {
            let (shape, mut loaded) = (facts.shape(instance), FxHashMap::default());
            let of = |operand| pointers.of(instance, operand);
            for inst in shape.order.iter().flat_map(|&block| &shape.function.blocks[block].insts) {
                match inst.op {
                    Op::Load { dst, ptr, .. } if of(Operand::Reg(dst)).set != EMPTY => {
                        loaded.insert(of(ptr), of(Operand::Reg(dst)).set);
                    }
                    Op::Store { ptr, .. } if facts.is_shared(of(ptr).set) => {
                        sets.extend(loaded.get(&of(ptr)))
                    }
                    Op::Compare { a, b, .. } => {
                        let test = Comparison { predicate: Predicate::Eq, a, b };
                        let Some(count) = last_decrement(shape, test) else { continue };
                        let size = facts.program.bytes(shape.function.ty(a)) as u8;
                        sets.push(of(count).set);
                        for (id, at) in pointers.targets(of(count)).take(TRACKED_SET) {
                            let here = at.offsets().exact().map(|offset| (offset, size));
                            let known = places.entry(id).or_insert(here);
                            *known = here.filter(|_| *known == here);
                        }
                    }
                    _ => {}
                }
            }
        }
        let objects = close(facts, sets);
        places.retain(|id, _| objects[id.index()]);
        let mut slots = Vec::new();
        for id in pointers.objects.indices() {
            for &(bytes, set) in pointers.contents(id) {
                if pointers.objects_in(set).any(|it| objects[it.index()]) {
                    slots.push(areas.of_bytes(id, bytes));
                }
            }
        }
        let counts = places.iter().filter_map(|(&id, &place)| {
            let (offset, size) = place?;
            let bytes = Footprint { starts: Offsets::at(offset.into()), len: size.into() };
            Some(areas.of_bytes(id, bytes))
        });
        let counts = counts.collect();
        Tracked { objects, slots: areas.union(slots), counts: areas.union(counts), places }
    }

    pub fn has_any(&self, facts: &Facts, set: SetId) -> bool {
        facts.pointers.objects_in(set).any(|id| self.objects[id.index()])
    }

    /// Whether a set has objects, and only such.
    pub fn has_all(&self, facts: &Facts, set: SetId) -> bool {
        let mut objects = facts.pointers.objects_in(set);
        (1..=TRACKED_SET).contains(&objects.len()) && objects.all(|id| self.objects[id.index()])
    }

    pub fn has_count(&self, object: ObjectId) -> bool {
        self.places.get(&object).is_some_and(Option::is_some)
    }

    /// The size of the count that a pointer must point to.
    pub fn count_size(&self, facts: &Facts, pointer: Pointer) -> Option<u8> {
        let mut sizes = facts.pointers.targets(pointer).map(|(id, at)| {
            let (offset, size) = (*self.places.get(&id)?)?;
            (at.offsets().exact() == Some(offset)).then_some(size)
        });
        let first = sizes.next()?;
        first.filter(|_| sizes.all(|size| size == first))
    }

    pub fn is_count(&self, facts: &Facts, pointer: Pointer) -> bool {
        self.count_size(facts, pointer).is_some()
    }
}

/// The objects of the narrow sets that have only shared heap objects, and of such sets in those.
fn close(facts: &Facts, mut pending: Vec<SetId>) -> FixedBitSet {
    let (pointers, mut seen) = (&facts.pointers, FxHashSet::default());
    let mut objects = FixedBitSet::with_capacity(pointers.objects.len());
    let is_heap = |id: ObjectId| {
        matches!(pointers.objects[id].kind, Kind::Heap(..)) && facts.sharing.shared[id.index()]
    };
    while let Some(set) = pending.pop() {
        let members = pointers.objects_in(set);
        if members.len() <= TRACKED_SET && seen.insert(set) && members.clone().all(is_heap) {
            for id in members.filter(|id| !objects.put(id.index())) {
                pending.extend(pointers.contents(id).iter().map(|cell| cell.1));
            }
        }
    }
    objects
}
