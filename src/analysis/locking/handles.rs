//! `locking`, for threads: each is joined or detached at most once.

use super::classes::Class;
use super::judge::{Judge, Suspicion};
use super::record::Point;
use crate::facts::Facts;
use crate::pointers::*;
use crate::shape::{Counter, Shape};
use fixedbitset::FixedBitSet;
use heddle_ir::{Atomicity, BlockId, Function, Inst, Op, Operand, Property, Reg, Site, Usage};
use rustc_hash::FxHashSet;

/// A join or a detach.
struct Disposal {
    at: Point,
    handle: Operand,
    threads: FixedBitSet,
    /// The load that gives the handle, with its address and where that may be.
    slot: Option<(Site, Operand, Class)>,
}

fn is_disposal(inst: &Inst) -> bool {
    matches!(inst.op, Op::Usage { usage: Usage::Join | Usage::Detach, .. })
}

impl Facts<'_> {
    /// The calls of an instance, spawns aside.
    fn callers(&self, callee: InstanceId) -> impl Iterator<Item = (InstanceId, Site, Callee)> {
        let all = self.sharing.calls.iter_enumerated();
        let all = all.flat_map(|(caller, calls)| calls.iter().map(move |it| (caller, it.0, it.1)));
        all.filter(move |it| it.2.called() == Some(callee))
    }

    /// Whether no thread runs it twice.
    fn runs_once_each(&self, instance: InstanceId) -> bool {
        let is_root = self.pointers.threads.iter().any(|it| it.root == Some(instance));
        let is_ordinary = |id: usize| self.pointers.threads[id].role == Role::Ordinary;
        let callers: Vec<_> = self.callers(instance).take(2).collect();
        !self.sharing.recursive[instance]
            && self.sharing.runners[instance].ones().all(is_ordinary)
            && match callers[..] {
                [] => true,
                [(caller, site, Callee::Body(_))] => {
                    !is_root && !self.shapes.repeats(site) && self.runs_once_each(caller)
                }
                _ => false,
            }
    }

    /// The pointers that some bytes may hold.
    fn stored_at(&self, pointer: Pointer, len: Option<u64>) -> impl Iterator<Item = SetId> {
        self.pointers.targets(pointer).flat_map(move |(id, at)| {
            let cells = self.pointers.contents(id).iter();
            cells.filter(move |it| it.0.overlaps(at.footprint(len))).map(|it| it.1)
        })
    }

    /// The threads whose handle may be in more places than the one where it was first stored.
    fn copied_handles(&self) -> FixedBitSet {
        let pointers = &self.pointers;
        let mut sets = FxHashSet::from_iter([pointers.handed, pointers.drawn]);
        for (instance, inst) in self.instructions() {
            match inst.op {
                Op::Store { value, .. }
                | Op::Update { value, .. }
                | Op::CompareExchange { new: value, .. } => {
                    sets.insert(pointers.of(instance, value).set);
                }
                Op::Copy { .. } | Op::Call { .. } => {
                    let is_sort = |it: &Callee| matches!(it, Callee::Callback(_));
                    if matches!(inst.op, Op::Copy { .. })
                        || pointers.callees(instance, inst.site).iter().any(is_sort)
                    {
                        for (read, _) in self.accesses(instance, inst) {
                            sets.extend(self.stored_at(read.pointer, read.len));
                        }
                    }
                }
                _ => {}
            }
        }
        let mut copied = FixedBitSet::with_capacity(pointers.threads.len());
        for id in sets.into_iter().flat_map(|set| pointers.objects_in(set)) {
            if let Kind::Handle(thread) = pointers.objects[id].kind {
                copied.insert(thread.index());
            }
        }
        copied
    }
}

/// Whether an address is another in each turn of a loop.
fn advances(facts: &Facts, instance: InstanceId, address: Operand, header: BlockId) -> bool {
    let shape = facts.shape(instance);
    let Some(&Op::Offset { base, index, scale, .. }) = shape.definitions.op(address) else {
        return false;
    };
    let Operand::Reg(index) = shape.before_widening(index) else {
        return advances(facts, instance, base, header);
    };
    let is_wide = |it: &Counter| it.checked || shape.program.bits(shape.function.regs[index]) >= 32;
    let mut bases = facts.pointers.targets(facts.pointers.of(instance, base));
    shape
        .counter(index)
        .filter(is_wide)
        .is_some_and(|it| it.header == header && it.step != 0 && scale != 0)
        && bases.all(|(_, at)| at.offsets().stride == 0)
}

/// Whether two operands are computed alike from the same registers.
fn is_same(shape: &Shape, a: Operand, b: Operand) -> bool {
    a == b
        || match (shape.definitions.op(a), shape.definitions.op(b)) {
            (
                Some(&Op::Offset { base, index, scale, bytes, .. }),
                Some(&Op::Offset { base: from, index: at, scale: step, bytes: by, .. }),
            ) => {
                (scale, bytes) == (step, by)
                    && is_same(shape, base, from)
                    && index == at
                    && shape.signed(at).is_some()
            }
            _ => false,
        }
}

impl Judge<'_, '_> {
    pub fn find_second_joins(&mut self) {
        let mut points: Vec<Point> = self
            .record
            .uses
            .iter()
            .filter(|it| matches!(it.usage, Usage::Join | Usage::Detach))
            .map(|it| it.at)
            .collect();
        points.sort_unstable();
        points.dedup_by_key(|it| (it.site, it.instance));
        let all: Vec<Disposal> = points.into_iter().filter_map(|at| self.disposal(at)).collect();
        let copied = if all.is_empty() { FixedBitSet::new() } else { self.facts.copied_handles() };
        for it in &all {
            let is_unique = it.slot.is_some() && it.threads.is_disjoint(&copied);
            let rivals = all
                .iter()
                .filter(|other| other.at != it.at && !other.threads.is_disjoint(&it.threads));
            let rivals = rivals.filter(|other| match it.slot.zip(other.slot) {
                Some((mine, its)) if is_unique => self.classes.alias(mine.2, its.2),
                _ => true,
            });
            let rivals: Vec<&Disposal> = rivals.collect();
            let is_local = is_unique
                && rivals
                    .iter()
                    .all(|other| other.at.instance == it.at.instance && other.slot.is_some());
            if self.is_part_of_creation(it)
                || (rivals.is_empty() && self.happens_once(it, is_unique))
                || (is_local && self.is_exclusive(it) && self.follows_spawn(it, &rivals))
            {
                continue;
            }
            self.suspect(it.at.site, Property::Locking, |_| match rivals.first() {
                Some(rival) => {
                    Suspicion::new("the thread may have been joined or detached already")
                        .noting(rival.at.site, "that may happen here")
                }
                None => {
                    Suspicion::new("it could not be shown that each call is given another thread")
                }
            });
        }
    }

    fn disposal(&mut self, at: Point) -> Option<Disposal> {
        let &Op::Usage { object, .. } = self.facts.program.op(at.site)? else { return None };
        let shape = self.facts.shape(at.instance);
        let handle = shape.before_widening(object);
        let mut threads = self.named_by(self.facts.pointers.of(at.instance, object).set);
        let mut slot = None;
        match shape.definitions.inst(handle) {
            Some(&Inst { site, op: Op::Load { ptr, .. } }) => {
                let (facts, class) = (self.facts, self.classes.of(at.instance, ptr, 1));
                let pointer = facts.pointers.of(at.instance, ptr);
                // The pointer analysis follows no number that is only detached.
                let sets: Vec<_> =
                    facts.stored_at(pointer, Some(1)).filter(|&it| it != EMPTY).collect();
                if !sets.is_empty() && !self.classes.is_foreign(class) {
                    threads.clear();
                    sets.into_iter().for_each(|set| threads.union_with(&self.named_by(set)));
                }
                slot = (threads != self.everyone()).then_some((site, ptr, class));
            }
            Some(Inst { op: Op::ThreadSelf { .. }, .. }) if !self.has_role(at, Role::Handler) => {
                threads = self.facts.sharing.runners[at.instance].clone();
            }
            _ => {}
        }
        Some(Disposal { at, handle, threads, slot })
    }

    /// The library's own detach, of a thread that has not run yet.
    fn is_part_of_creation(&self, it: &Disposal) -> bool {
        let shape = self.facts.shape(it.at.instance);
        let is_internal = matches!(
            shape.definitions.op(it.handle),
            Some(Op::Load { atomicity: Atomicity::Internal, .. })
        );
        is_internal && self.follows_spawn(it, &[])
    }

    /// Whether each run of the function has its own slot, or all runs are by one thread.
    fn is_exclusive(&self, it: &Disposal) -> bool {
        let instance = it.at.instance;
        self.has_local_slot(it)
            || (self.facts.sharing.sole_runner(instance).is_some()
                && !self.facts.sharing.recursive[instance])
    }

    /// Whether the handle lies in a local of the running function, and of this run of it.
    fn has_local_slot(&self, it: &Disposal) -> bool {
        let shape = self.facts.shape(it.at.instance);
        let mut address = it.slot.map(|slot| slot.1);
        while let Some(&Op::Offset { base, .. }) = address.and_then(|it| shape.definitions.op(it)) {
            address = Some(base);
        }
        address.is_some_and(|it| matches!(shape.definitions.op(it), Some(Op::Alloc { .. })))
    }

    /// Whether the instruction is never given one handle twice.
    fn happens_once(&self, it: &Disposal, is_unique: bool) -> bool {
        let (facts, instance) = (self.facts, it.at.instance);
        let shape = facts.shape(instance);
        let header = shape.innermost[facts.program.sites[it.at.site].block];
        if let Some(Op::ThreadSelf { .. }) = shape.definitions.op(it.handle) {
            return facts.runs_once_each(instance) && header.is_none();
        }
        let once = facts.sharing.once[instance];
        match (header, it.slot) {
            (None, _) => once || (is_unique && self.has_local_slot(it)),
            (Some(header), Some((_, address, _))) => {
                is_unique
                    && (once || self.has_local_slot(it))
                    && shape.enclosing[header].is_none()
                    && advances(facts, instance, address, header)
            }
            _ => false,
        }
    }

    /// Whether every way back from it passes its load and then a spawn that fills the slot, before
    /// it meets itself or a rival.
    fn follows_spawn(&self, it: &Disposal, rivals: &[&Disposal]) -> bool {
        let Some((load, address, _)) = it.slot else { return false };
        let (shape, info) =
            (self.facts.shape(it.at.instance), &self.facts.program.sites[it.at.site]);
        let (mut seen, mut pending) =
            (FxHashSet::default(), vec![(info.block, info.index as usize, false)]);
        let moves = |&reg: &Reg| is_derived(shape, address, Operand::Reg(reg));
        'ways: while let Some((block, end, mut is_loaded)) = pending.pop() {
            for inst in shape.function.blocks[block].insts.iter().take(end).rev() {
                let defines = inst.op.results().iter().any(moves);
                match inst.op {
                    Op::Spawn { handle, .. } if is_loaded && is_same(shape, handle, address) => {
                        continue 'ways;
                    }
                    _ if inst.site == it.at.site || (defines && is_loaded) => return false,
                    _ if is_disposal(inst)
                        && rivals.iter().any(|rival| rival.at.site == inst.site) =>
                    {
                        return false;
                    }
                    _ => is_loaded |= inst.site == load,
                }
            }
            if block == Function::ENTRY
                || (is_loaded && shape.function.blocks[block].params.iter().any(moves))
            {
                return false;
            }
            let ways = shape.preds[block].iter().filter(|&&pred| seen.insert((pred, is_loaded)));
            pending.extend(ways.map(|&pred| (pred, usize::MAX, is_loaded)));
        }
        true
    }
}

/// Whether an address is `stem` plus a constant.
fn is_derived(shape: &Shape, address: Operand, stem: Operand) -> bool {
    match shape.definitions.op(address) {
        Some(&Op::Offset { base, index: Operand::Const(..), .. }) => is_derived(shape, base, stem),
        _ => address == stem,
    }
}
