//! Memory without regard to flow: what a load may give, going by all stores that may meet it.

use super::value::{Address, Life, Value, held_as, traits};
use super::writers::{Bytes, WriterId, Writers};
use crate::limits::{interprocedural as limits, widening::STORED};
use fixedbitset::FixedBitSet;
use heddle_analysis::Facts;
use heddle_analysis::pointers::*;
use heddle_domains::Values;
use heddle_ir::{GlobalId, Op, Operand, Program, Ty, names};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

define_index_type! {
    /// The scalars of one size that pointers with the same targets may name.
    pub struct AreaId = u32;
}

/// Who may change something.
#[derive(Clone, Default)]
pub struct Threats {
    pub writers: FixedBitSet,
    /// Those that write it in an object which threads share.
    shared: FixedBitSet,
    /// The one thread that runs all of those, and whether any is part of no race.
    thread: Option<ThreadId>,
    pub internal: bool,
    /// Whether any of those is a fill, which may be seen half done.
    pub tears: bool,
}

impl Threats {
    /// Whether another thread than the running one, if that is known, may change it.
    pub fn is_contended(&self, running: Option<ThreadId>) -> bool {
        !self.shared.is_clear() && (running.is_none() || running != self.thread)
    }

    fn add(&mut self, writers: &FixedBitSet, shared: bool) {
        self.writers.union_with(writers);
        if shared {
            self.shared.union_with(writers);
        }
    }

    fn finish(&mut self, writers: &Writers) {
        let mut threads = self.shared.ones().map(|id| writers.all[id].thread);
        let first = threads.next().flatten();
        self.thread = first.filter(|_| threads.all(|thread| thread == first));
        self.tears = self.shared.ones().any(|id| matches!(writers.all[id].bytes, Bytes::Zeros(_)));
        self.internal = self.shared.ones().any(|id| writers.all[id].internal);
    }
}

pub struct Area {
    bits: u32,
    /// Whether it may be `errno`, which the library sets with no access.
    pub is_errno: bool,
    pub threats: Threats,
    /// The writers that may write part of a scalar, or it as part of something else.
    askew: FixedBitSet,
    /// What it holds before any store.
    pub initial: Value,
    pub stored: Value,
    pub readers: FxHashSet<InstanceId>,
    /// Whether it lies in a table that is too long to read.
    pub is_long: bool,
}

/// What may end the lives of the objects in a set.
#[derive(Default)]
pub struct Mortality {
    pub frees: Threats,
    /// The instances whose locals are among them.
    pub frames: FxHashSet<InstanceId>,
    /// The one thread, if there is one, of each mortal local that other threads may reach.
    pub lenders: FxHashSet<Option<ThreadId>>,
    /// Whether any may die other than by a free of the program's.
    pub expires: bool,
}

/// One object's part in an area.
struct Share {
    writers: FixedBitSet,
    askew: FixedBitSet,
    initial: Value,
}

pub struct Memory<'a> {
    facts: &'a Facts<'a>,
    pub writers: Writers,
    /// What each writer has written, and how often that has grown.
    written: IndexVec<WriterId, (Value, u32)>,
    pub areas: IndexVec<AreaId, Area>,
    numbers: FxHashMap<(Pointer, u64), AreaId>,
    shares: FxHashMap<(ObjectId, Position, u64), Share>,
    mortalities: FxHashMap<SetId, Rc<Mortality>>,
}

/// The address of a global or a function.
pub fn address_of(program: &Program, operand: Operand) -> Value {
    let Operand::Global(id, offset) = operand else {
        return Address::start(0, Life::Forever, traits::FUNCTION).into();
    };
    let global = &program.globals[id];
    let life = if global.thread_local { Life::Local } else { Life::Forever };
    let traits = match global.constant {
        false => traits::WRITABLE,
        true if program.is_string(id) => traits::TEXT,
        true => 0,
    };
    let start = Value::from(Address::start(global.size, life, traits));
    start.moved(offset.into(), offset.into(), program.pointer_bits.into())
}

impl<'a> Memory<'a> {
    pub fn new(facts: &'a Facts<'a>, writers: Writers) -> Self {
        let written = writers.all.iter().map(|_| (Value::NONE, 0)).collect();
        let (areas, numbers, shares, mortalities) = Default::default();
        Memory { facts, writers, written, areas, numbers, shares, mortalities }
    }

    pub fn area(&mut self, pointer: Pointer, len: u64) -> AreaId {
        if let Some(&id) = self.numbers.get(&(pointer, len)) {
            return id;
        }
        let (facts, bits) = (self.facts, 8 * len as u32);
        let (threats, askew, readers) = Default::default();
        let (initial, stored) = (Value::NONE, Value::NONE);
        let mut area = Area {
            bits,
            is_errno: false,
            is_long: false,
            threats,
            askew,
            initial,
            stored,
            readers,
        };
        for (object, at) in facts.real_targets(pointer) {
            let share = self.shares.entry((object, at, len));
            let share = share.or_insert_with(|| share_of(facts, &self.writers, object, at, len));
            area.threats.add(&share.writers, facts.sharing.shared[object.index()]);
            area.is_errno |= matches!(facts.pointers.objects[object].kind, Kind::Global(id) if facts.program.globals[id].name == names::ERRNO);
            area.askew.union_with(&share.askew);
            let (found, stride) = (&facts.pointers.objects[object], at.offsets().stride as u64);
            area.is_long |=
                found.constant && stride > 0 && found.size > Some(stride * limits::TABLE as u64);
            area.initial = area.initial.join(share.initial);
        }
        area.threats.finish(&self.writers);
        let seen = area.threats.writers.ones().map(|id| area.sees(id.into(), self.written[id].0));
        area.stored = seen.fold(Value::NONE, Value::join);
        self.numbers.insert((pointer, len), self.areas.next_idx());
        self.areas.push(area)
    }

    /// Adds to what a writer has written, and tells of each instance that may now read more.
    pub fn write(&mut self, id: WriterId, value: Value, mut stale: impl FnMut(InstanceId)) {
        let (all, growths) = &mut self.written[id];
        if all.join(value) == *all {
            return;
        }
        *growths += 1;
        *all = if STORED.widens(*growths) { all.widen(value) } else { all.join(value) };
        for area in self.areas.iter_mut().filter(|area| area.threats.writers.contains(id.index())) {
            let grown = area.stored.join(area.sees(id, *all));
            if std::mem::replace(&mut area.stored, grown) != grown {
                area.readers.drain().for_each(&mut stale);
            }
        }
    }

    pub fn mortality(&mut self, set: SetId) -> Rc<Mortality> {
        let (facts, writers) = (self.facts, &self.writers);
        let find = || {
            let mut found = Mortality::default();
            for (id, _) in facts.real_targets(Pointer { set, by: Position::ZERO }) {
                let frees = writers.patches[id].iter().filter(|patch| patch.bytes == Bytes::Freed);
                let frees = frees.flat_map(|patch| &patch.writers).map(|id| id.index()).collect();
                found.frees.add(&frees, facts.sharing.shared[id.index()]);
                let frame = match facts.pointers.objects[id].kind {
                    Kind::Stack(instance, _) => Some(instance),
                    _ => None,
                };
                found.frames.extend(frame);
                found.expires |= id == OUTSIDE || writers.mortal[id.index()];
                if writers.mortal[id.index()] && facts.sharing.escaping[id.index()] {
                    found.lenders.insert(frame.and_then(|frame| facts.sharing.sole_runner(frame)));
                }
            }
            found.frees.finish(writers);
            Rc::new(found)
        };
        self.mortalities.entry(set).or_insert_with(find).clone()
    }
}

impl Area {
    fn sees(&self, writer: WriterId, value: Value) -> Value {
        match value.is_none() || !self.askew.contains(writer.index()) {
            true => value.among(&held_as(self.bits).values(), 64),
            false => Value::any(self.bits),
        }
    }
}

fn share_of(facts: &Facts, writers: &Writers, id: ObjectId, at: Position, len: u64) -> Share {
    let mut share =
        Share { writers: FixedBitSet::new(), askew: FixedBitSet::new(), initial: Value::NONE };
    let object = &facts.pointers.objects[id];
    let Some(footprint) = at.footprint(Some(len)).in_object(object.size) else { return share };
    let (starts, size) = (at.offsets(), len as i64);
    for patch in writers.patches[id].iter().filter(|it| it.footprint.overlaps(footprint)) {
        let steps = [starts.stride, patch.starts.stride, starts.low - patch.starts.low];
        let fits = match patch.bytes {
            Bytes::Freed => continue,
            Bytes::Scalar(written) => written == len,
            Bytes::Zeros(multiple) => multiple.is_multiple_of(len),
            Bytes::Any => false,
        };
        let ids = patch.writers.iter().map(|id| id.index());
        share.writers.extend(ids.clone());
        if !fits || steps.iter().any(|step| step % size != 0) {
            share.askew.extend(ids);
        }
    }
    let bits = 8 * len as u32;
    share.initial = match object.kind {
        Kind::Global(global) => {
            initial_of(facts.program, global, starts, len).unwrap_or(Value::any(bits))
        }
        Kind::Heap(_, site) | Kind::Stack(_, site) => match facts.program.op(site) {
            Some(Op::Alloc { zeroed: true, .. }) => Value::ZERO,
            Some(Op::Alloc { .. }) => Value::number(bits),
            _ => Value::any(bits),
        },
        _ => Value::any(bits),
    };
    share
}

/// `None` if it may be anything.
fn initial_of(program: &Program, id: GlobalId, starts: Offsets, len: u64) -> Option<Value> {
    let (global, word) = (&program.globals[id], program.bytes(Ty::Ptr));
    let init = global.init.as_ref()?;
    let Some(starts) = starts.between(0, global.size as i64 - len as i64) else {
        return Some(Value::NONE);
    };
    let explicit = (init.bytes.len() as u64).max(init.pointers.last().map_or(0, |it| it.0 + word));
    let mut all = Value::NONE;
    for (count, at) in
        (starts.low as u64..=starts.high as u64).step_by(starts.stride.max(1) as usize).enumerate()
    {
        if at >= explicit {
            return Some(all.join(Value::ZERO));
        }
        let next = init.pointers.partition_point(|&(start, _)| start + word <= at);
        all = all.join(match init.pointers.get(next).filter(|it| it.0 < at + len) {
            _ if count >= limits::TABLE => return None,
            Some(&(start, pointer)) if (start, word) == (at, len) => address_of(program, pointer),
            Some(_) => return None,
            None => {
                let byte = |at: u64| i128::from(init.bytes.get(at as usize).copied().unwrap_or(0));
                let bits = (at..at + len).rev().fold(0, |bits, at| bits << 8 | byte(at));
                Value::of(&Values::constant(bits), 8 * len as u32)
            }
        });
    }
    Some(all)
}
