//! All that the program may write, by where it may write it, and what each call may do.

use fixedbitset::FixedBitSet;
use heddle_analysis::accesses::{Access, Purpose};
use heddle_analysis::pointers::*;
use heddle_analysis::races::Races;
use heddle_analysis::{Facts, Steadiness};
use heddle_ir::{Atomicity, BinOp, Exit, Inst, Op, Operand, Site};
use index_vec::{IndexVec, define_index_type, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

define_index_type! {
    /// The instructions that write one kind of bytes through pointers with the same targets.
    pub struct WriterId = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bytes {
    /// One value of this size.
    Scalar(u64),
    /// Zeros, a multiple of so many.
    Zeros(u64),
    Any,
    /// None: it ends the life of a heap object.
    Freed,
}

pub struct Writer {
    pub bytes: Bytes,
    /// The one thread, of one instance, that runs it.
    pub thread: Option<ThreadId>,
    /// Whether it is the library's own doing, of which the race analysis may not tell.
    pub internal: bool,
}

/// The writers of the same bytes of one object.
pub struct Patch {
    pub footprint: Footprint,
    pub starts: Offsets,
    pub bytes: Bytes,
    pub writers: Vec<WriterId>,
}

/// What a call of an instance may do, with all that it calls.
#[derive(Clone, Default)]
pub struct Effects {
    pub writers: FixedBitSet,
    /// The globals that it names, with the threads that it starts.
    pub globals: FixedBitSet,
    /// Whether what it does may depend on another thread's progress.
    pub waits: bool,
    pub spawns: bool,
}

pub struct Writers {
    pub all: IndexVec<WriterId, Writer>,
    numbers: FxHashMap<(Access, Bytes), WriterId>,
    pub patches: IndexVec<ObjectId, Vec<Patch>>,
    pub effects: IndexVec<InstanceId, Effects>,
    /// The stack objects and thread-locals whose life may end before the process does.
    pub mortal: FixedBitSet,
}

/// Whether another thread may be about to write what an instruction accesses.
pub fn is_unsteady(races: Option<&Races>, instance: InstanceId, site: Site) -> bool {
    races.is_none_or(|races| races.steady.get(&(instance, site)) == Some(&Steadiness::Unsteady))
}

/// Whether an instruction may block, or read what another thread is about to write.
pub fn waits(facts: &Facts, races: Option<&Races>, instance: InstanceId, inst: &Inst) -> bool {
    let is_shared = |access: &Access| {
        facts.pointers.objects_in(access.pointer.set).any(|id| facts.sharing.shared[id.index()])
    };
    match inst.op {
        Op::Lock { .. } | Op::Join { .. } | Op::Await { .. } | Op::AtomicBegin => true,
        Op::Load { atomicity, .. } | Op::Update { atomicity, .. }
            if atomicity != Atomicity::Plain =>
        {
            facts.effects(instance, inst).iter().any(|(access, _)| is_shared(access))
        }
        Op::CompareExchange { .. } => true,
        Op::Load { .. } | Op::Update { .. } | Op::Copy { .. } | Op::Call { .. } => {
            is_unsteady(races, instance, inst.site)
        }
        _ => false,
    }
}

fn bytes(facts: &Facts, instance: InstanceId, op: &Op, access: &Access) -> Bytes {
    match *op {
        _ if access.purpose == Purpose::Free => Bytes::Freed,
        Op::Store { .. } | Op::CompareExchange { .. } | Op::Update { .. } => {
            access.len.map_or(Bytes::Any, Bytes::Scalar)
        }
        Op::Fill { byte: Operand::Const(_, 0), len, .. } => {
            let factors = match facts.shape(instance).definitions.op(len) {
                Some(&Op::Binary { op: BinOp::Mul, a, b, .. }) => [a, b],
                _ => [len; 2],
            };
            let multiple = |factor| match factor {
                Operand::Const(_, bits) => 1 << bits.trailing_zeros().min(3),
                _ => 1,
            };
            Bytes::Zeros(multiple(factors[0]).max(multiple(factors[1])))
        }
        _ => Bytes::Any,
    }
}

impl Writers {
    pub fn new(facts: &Facts, races: Option<&Races>, stop: &dyn Fn() -> bool) -> Option<Writers> {
        let pointers = &facts.pointers;
        let mut writers = Writers {
            all: IndexVec::new(),
            numbers: FxHashMap::default(),
            patches: pointers.objects.iter().map(|_| Vec::new()).collect(),
            effects: index_vec![Effects::default(); pointers.instances.len()],
            mortal: FixedBitSet::with_capacity(pointers.objects.len()),
        };
        let mut positions = FxHashMap::default();
        for instance in pointers.instances.indices() {
            (!stop()).then_some(())?;
            let (mut effects, thread) = (Effects::default(), facts.sharing.sole_runner(instance));
            for inst in facts.shape(instance).function.insts() {
                for (access, _) in
                    facts.effects(instance, inst).into_iter().filter(|it| it.0.writes)
                {
                    let bytes = bytes(facts, instance, &inst.op, &access);
                    let id = writers.add(facts, &mut positions, access, bytes, thread);
                    if access.purpose == Purpose::Unknown && matches!(inst.op, Op::Spawn { .. }) {
                        // It is the new thread that writes, at any time.
                        writers.all[id] = Writer { bytes, thread: None, internal: true };
                    }
                    effects.writers.grow_and_insert(id.index());
                }
                for operand in inst.op.operands() {
                    if let Operand::Global(id, _) = operand {
                        effects.globals.grow_and_insert(id.index());
                    }
                }
                effects.waits = effects.waits || waits(facts, races, instance, inst);
            }
            let calls = &facts.sharing.calls[instance];
            effects.spawns = calls.iter().any(|(_, callee)| matches!(callee, Callee::Thread(_)));
            writers.effects[instance] = effects;
        }
        writers.close_effects(facts);
        writers.find_mortals(facts);
        Some(writers)
    }

    fn add(
        &mut self,
        facts: &Facts,
        positions: &mut FxHashMap<(ObjectId, Footprint, Offsets, Bytes), usize>,
        access: Access,
        bytes: Bytes,
        thread: Option<ThreadId>,
    ) -> WriterId {
        if let Some(&id) = self.numbers.get(&(access, bytes)) {
            self.all[id].thread = thread.filter(|_| self.all[id].thread == thread);
            return id;
        }
        let internal = access.atomicity == Atomicity::Internal;
        let id = self.all.push(Writer { bytes, thread, internal });
        self.numbers.insert((access, bytes), id);
        for (object, at) in facts.real_targets(access.pointer) {
            let (found, starts) = (&facts.pointers.objects[object], at.offsets());
            let is_touched = match access.purpose {
                Purpose::Free => object == OUTSIDE || matches!(found.kind, Kind::Heap(..)),
                Purpose::Unknown => facts.pointers.position_in(access.pointer, object).is_some(),
                Purpose::Data | Purpose::Lock => true,
            };
            let footprint = at.footprint(access.len).in_object(found.size);
            let Some(footprint) = footprint.filter(|_| is_touched && !found.constant) else {
                continue;
            };
            let patches = &mut self.patches[object];
            let at = *positions.entry((object, footprint, starts, bytes)).or_insert_with(|| {
                patches.push(Patch { footprint, starts, bytes, writers: Vec::new() });
                patches.len() - 1
            });
            patches[at].writers.push(id);
        }
        id
    }

    /// The writers that an instruction is.
    pub fn of(
        &self,
        facts: &Facts,
        instance: InstanceId,
        inst: &Inst,
    ) -> impl Iterator<Item = WriterId> + use<> {
        let mut found = smallvec::SmallVec::<[WriterId; 2]>::new();
        for (access, _) in facts.effects(instance, inst).into_iter().filter(|it| it.0.writes) {
            found.push(self.numbers[&(access, bytes(facts, instance, &inst.op, &access))]);
        }
        found.into_iter()
    }

    fn close_effects(&mut self, facts: &Facts) {
        facts.close_under_calls(&mut self.effects, |all, part| {
            all.writers.union_with(&part.writers);
            all.globals.union_with(&part.globals);
            all.waits |= part.waits;
            all.spawns |= part.spawns;
        });
        for effects in self.effects.iter_mut().filter(|effects| effects.spawns) {
            effects.globals.grow(facts.program.globals.len());
            effects.globals.insert_range(..);
        }
    }

    fn find_mortals(&mut self, facts: &Facts) {
        let (mut exiting, mut returning) = (FixedBitSet::new(), FxHashSet::default());
        for instance in facts.pointers.instances.indices() {
            let function = facts.shape(instance).function;
            for block in &function.blocks {
                match block.exit {
                    Exit::Return(_) => _ = returning.insert(instance),
                    Exit::EndThread(_) => exiting.union_with(&facts.sharing.runners[instance]),
                    _ => {}
                }
            }
            for inst in function.insts() {
                if let Op::EndScope { ptr } = inst.op {
                    let ended = facts.pointers.objects_in(facts.pointers.of(instance, ptr).set);
                    self.mortal.extend(ended.map(ObjectId::index));
                }
            }
        }
        // A handler or a callback may end whichever thread it runs on.
        let any_exits = exiting.ones().any(|id| facts.pointers.threads[id].role != Role::Ordinary);
        for (id, object) in facts.pointers.objects.iter_enumerated() {
            let ends = match object.kind {
                Kind::Stack(owner, _) => {
                    any_exits
                        || returning.contains(&owner)
                        || !facts.sharing.runners[owner].is_disjoint(&exiting)
                }
                Kind::Global(global) => facts.program.globals[global].thread_local,
                _ => false,
            };
            self.mortal.extend(ends.then_some(id.index()));
        }
    }
}
