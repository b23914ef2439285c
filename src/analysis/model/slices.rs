//! The part of a program that decides a few checks, for a program that is too large to unfold.
//!
//! A slice tracks some roots, and has the instances with the checks, all that may write those roots,
//! and all that call or start any of these. A call of any other instance is skipped: it gives any
//! results, and changes nothing that is tracked.

use super::roots::Root;
use crate::accesses::{Access, Purpose};
use crate::facts::Facts;
use crate::limits::model as limits;
use crate::pointers::*;
use fixedbitset::FixedBitSet;
use heddle_ir::{Atomicity, Definition, Exit, FuncId, Function, Op, Operand, Site, names};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// What skipping a call of an instance must allow for.
#[derive(Clone, Default)]
pub struct Skipping {
    /// The locks that it may release, by their number in the slicer.
    locks: FixedBitSet,
    takes_locks: bool,
    pub ends_sections: bool,
    pub ends_thread: bool,
    /// Its instructions, with those of all that it calls.
    size: u64,
}

pub struct Slicer<'f> {
    facts: &'f Facts<'f>,
    of_function: FxHashMap<FuncId, Vec<InstanceId>>,
    /// The instances that call or start each one.
    callers: IndexVec<InstanceId, Vec<InstanceId>>,
    /// Each way to write, with the instructions that do.
    writers: Vec<(Access, Vec<(InstanceId, Site)>)>,
    locks: Vec<Lock>,
    skipping: IndexVec<InstanceId, Skipping>,
}

/// The lock operations through one pointer.
struct Lock {
    pointer: Pointer,
    takers: Vec<InstanceId>,
    releasers: Vec<InstanceId>,
    /// The instances that a slice must have to trust it. `None` if they are too many.
    needs: Option<Vec<InstanceId>>,
}

pub struct Slice<'s> {
    slicer: &'s Slicer<'s>,
    instances: FixedBitSet,
    /// The roots that no skipped call allocates or writes, and those of them that have cells.
    pub(super) closed: FixedBitSet,
    pub(super) tracked: FixedBitSet,
    trusted: FxHashSet<Pointer>,
}

impl<'f> Slicer<'f> {
    pub fn new(facts: &'f Facts<'f>) -> Self {
        let count = facts.pointers.instances.len();
        let mut slicer = Slicer {
            facts,
            of_function: FxHashMap::default(),
            callers: index_vec![Vec::new(); count],
            writers: Vec::new(),
            locks: Vec::new(),
            skipping: index_vec![Skipping::default(); count],
        };
        let (mut writers, mut locks) = (FxHashMap::default(), FxHashMap::default());
        for (id, instance) in facts.pointers.instances.iter_enumerated() {
            slicer.of_function.entry(instance.function).or_default().push(id);
            for callee in facts.callees(id) {
                facts
                    .entered(callee)
                    .into_iter()
                    .for_each(|callee| slicer.callers[callee].push(id));
            }
            let (function, own) = (facts.shape(id).function, &mut slicer.skipping[id]);
            own.ends_thread =
                function.blocks.iter().any(|it| matches!(it.exit, Exit::EndThread(_)));
            for inst in function.insts() {
                own.size += 1;
                own.ends_sections |= matches!(inst.op, Op::AtomicEnd);
                for (access, _) in facts.effects(id, inst) {
                    if access.writes {
                        let at = *writers.entry(access).or_insert(slicer.writers.len());
                        slicer
                            .writers
                            .resize_with(slicer.writers.len().max(at + 1), || (access, Vec::new()));
                        slicer.writers[at].1.push((id, inst.site));
                    } else if access.purpose == Purpose::Lock {
                        let (pointer, all) = (access.pointer, &mut slicer.locks);
                        let at = *locks.entry(pointer).or_insert(all.len());
                        let new = || Lock {
                            pointer,
                            takers: Vec::new(),
                            releasers: Vec::new(),
                            needs: None,
                        };
                        all.resize_with(all.len().max(at + 1), new);
                        if matches!(inst.op, Op::Unlock { .. }) {
                            own.locks.grow_and_insert(at);
                            all[at].releasers.push(id);
                        } else {
                            own.takes_locks = true;
                            all[at].takers.push(id);
                        }
                    }
                }
            }
        }
        slicer.close_skipping();
        (0..slicer.locks.len()).for_each(|at| slicer.locks[at].needs = slicer.needs(at));
        slicer
    }

    fn close_skipping(&mut self) {
        self.facts.close_under_calls(&mut self.skipping, |all, part| {
            all.locks.union_with(&part.locks);
            all.takes_locks |= part.takes_locks;
            all.ends_sections |= part.ends_sections;
            all.ends_thread |= part.ends_thread;
        });
        let sharing = &self.facts.sharing;
        for &id in sharing.components.iter().flatten() {
            let size = |callee: Callee| match callee {
                _ if sharing.recursive[id] => u64::MAX,
                Callee::Body(callee) => self.skipping[callee].size,
                Callee::Library(_) => 0,
                Callee::Callback(_) | Callee::Thread(_) => u64::MAX,
            };
            let sizes = sharing.calls[id].iter().map(|it| size(it.1));
            self.skipping[id].size = sizes.fold(self.skipping[id].size, u64::saturating_add);
        }
    }

    /// The instances that may allocate a lock, overwrite it, or release it for another thread.
    fn needs(&self, lock: usize) -> Option<Vec<InstanceId>> {
        let (facts, pointer) = (self.facts, self.locks[lock].pointer);
        let targets: Vec<_> =
            facts.real_targets(pointer).take(limits::SLICED_TARGETS + 1).collect();
        (targets.len() <= limits::SLICED_TARGETS).then_some(())?;
        let mut needs = BTreeSet::new();
        for (root, at) in targets {
            let covers = |pointer: Pointer, len| {
                self.position(pointer, root)
                    .is_some_and(|it| it.footprint(len).overlaps(at.footprint(Some(1))))
            };
            let clears =
                |it: &Access| it.atomicity != Atomicity::Internal && it.purpose != Purpose::Free;
            let writers =
                self.writers.iter().filter(|(it, _)| clears(it) && covers(it.pointer, it.len));
            needs.extend(writers.flat_map(|it| &it.1).map(|it| it.0).chain(self.allocator(root)));
            let aliases = || self.locks.iter().filter(|it| covers(it.pointer, Some(1)));
            let mut takers = FixedBitSet::new();
            aliases()
                .flat_map(|it| &it.takers)
                .for_each(|&id| takers.union_with(&facts.sharing.runners[id]));
            let is_odd =
                |id| !takers.contains(id) || facts.pointers.threads[id].role == Role::Handler;
            let releasers = aliases().flat_map(|it| &it.releasers).copied();
            needs.extend(releasers.filter(|&id| facts.sharing.runners[id].ones().any(is_odd)));
        }
        (needs.len() <= limits::SLICED_WRITERS).then(|| needs.into_iter().collect())
    }

    fn position(&self, pointer: Pointer, root: Root) -> Option<Position> {
        let pointers = &self.facts.pointers;
        let handed = Pointer { set: pointers.handed, by: Position::ANY };
        let lent =
            pointers.position_in(pointer, LENT).and_then(|_| pointers.position_in(handed, root));
        lent.or_else(|| pointers.position_in(pointer, root))
    }

    fn allocator(&self, root: Root) -> Option<InstanceId> {
        match self.facts.pointers.objects[root].kind {
            Kind::Heap(instance, _) | Kind::Stack(instance, _) => Some(instance),
            _ => None,
        }
    }

    fn writers_of(&self, root: Root) -> impl Iterator<Item = (InstanceId, Site)> {
        let all = self.writers.iter().filter(move |it| self.position(it.0.pointer, root).is_some());
        all.flat_map(|it| &it.1).copied()
    }

    fn instances_at(&self, site: Site) -> &[InstanceId] {
        self.of_function.get(&self.facts.program.sites[site].function).map_or(&[], Vec::as_slice)
    }

    /// The roots with one instance that the outcome at a site most directly depends on.
    pub fn inputs(&self, site: Site) -> BTreeSet<Root> {
        let mut roots = BTreeSet::new();
        let instances = self.instances_at(site).iter().take(limits::SLICED_TARGETS);
        instances.for_each(|&instance| self.add_inputs(instance, site, &mut roots));
        roots
    }

    fn add_inputs(&self, instance: InstanceId, site: Site, roots: &mut BTreeSet<Root>) {
        let (facts, shape) = (self.facts, self.facts.shape(instance));
        let block = facts.program.sites[site].block;
        let tests =
            shape.tests_before(block).take(limits::SLICED_TESTS).flat_map(|it| [it.a, it.b]);
        let branches =
            shape.preds[block].iter().flat_map(|&it| shape.function.blocks[it].exit.operands());
        let operands = facts.program.op(site).map_or_else(|| branches.collect(), Op::operands);
        let mut pending: Vec<_> = tests.chain(operands).map(|it| (instance, it)).collect();
        let mut seen = FxHashSet::default();
        while let Some((instance, operand)) =
            pending.pop().filter(|_| seen.len() < limits::SLICED_STEPS)
        {
            let Operand::Reg(reg) = operand else { continue };
            let shape = facts.shape(instance);
            match shape.definitions.of(reg) {
                _ if !seen.insert((instance, reg)) => {}
                Definition::Param(Function::ENTRY, index) => {
                    if let Some((caller, call)) = facts.pointers.instances[instance].caller
                        && let Some(Op::Call { args, .. }) = facts.program.op(call)
                    {
                        pending.extend(args.get(index).map(|&arg| (caller, arg)));
                    }
                }
                Definition::Param(block, index) => {
                    for (pred, value) in shape.incoming(block, index) {
                        let test = shape.tests_before(pred).next().map(|it| [it.a, it.b]);
                        pending.extend(
                            test.into_iter().flatten().chain([value]).map(|it| (instance, it)),
                        );
                    }
                }
                Definition::Inst(_, inst) => {
                    pending.extend(inst.op.operands().into_iter().map(|it| (instance, it)));
                    if let Op::Load { ptr, .. } | Op::Update { ptr, .. } = inst.op {
                        let read = facts.pointers.objects_in(facts.pointers.of(instance, ptr).set);
                        let is_narrow = read.len() <= limits::SLICED_TARGETS;
                        let is_single = |&id: &Root| {
                            facts.sharing.single[id.index()] && !facts.pointers.objects[id].constant
                        };
                        roots.extend(read.filter(|_| is_narrow).filter(is_single));
                    }
                    for callee in facts
                        .pointers
                        .callees(instance, inst.site)
                        .iter()
                        .filter_map(|it| it.called())
                    {
                        let exits = facts.shape(callee).function.blocks.iter().map(|it| &it.exit);
                        let returns = exits.filter(|exit| matches!(exit, Exit::Return(_)));
                        pending.extend(returns.flat_map(Exit::operands).map(|it| (callee, it)));
                    }
                }
            }
        }
    }

    /// The slice for some sites, which tracks these roots and what their writers depend on.
    /// `None` if it could track none.
    pub fn slice(&self, sites: &[Site], inputs: &BTreeSet<Root>) -> Option<Slice<'_>> {
        let mut wanted: Vec<InstanceId> =
            sites.iter().flat_map(|&it| self.instances_at(it)).copied().collect();
        let (mut roots, mut pending) =
            (Vec::new(), std::collections::VecDeque::from_iter(inputs.iter().copied()));
        let mut seen = inputs.clone();
        while let Some(root) = pending.pop_front().filter(|_| roots.len() < limits::SLICED_ROOTS) {
            let writers: Vec<_> = self.writers_of(root).collect();
            if FxHashSet::from_iter(writers.iter().map(|it| it.0)).len() > limits::SLICED_WRITERS {
                continue;
            }
            roots.push(root);
            wanted.extend(writers.iter().map(|it| it.0).chain(self.allocator(root)));
            let mut further = BTreeSet::new();
            for &(instance, site) in writers.iter().filter(|_| inputs.contains(&root)) {
                self.add_inputs(instance, site, &mut further);
            }
            pending.extend(further.into_iter().filter(|&root| seen.insert(root)));
        }
        (!roots.is_empty()).then_some(())?;
        let mut instances = FixedBitSet::with_capacity(self.callers.len());
        self.add_with_callers(&mut instances, wanted);
        let is_unfolded = |&id: &InstanceId| {
            instances[id.index()]
                || (self.is_wrapper(id) && self.callers[id].iter().any(|it| instances[it.index()]))
        };
        let used = self.locks.iter().filter(|lock| lock.takers.iter().any(is_unfolded));
        let needed = used.flat_map(|lock| lock.needs.iter().flatten()).copied().collect();
        self.add_with_callers(&mut instances, needed);
        Some(self.complete(instances, roots))
    }

    fn add_with_callers(&self, instances: &mut FixedBitSet, mut pending: Vec<InstanceId>) {
        while let Some(id) = pending.pop() {
            if !instances.put(id.index()) {
                pending.extend(&self.callers[id]);
            }
        }
    }

    fn is_wrapper(&self, instance: InstanceId) -> bool {
        let it = &self.skipping[instance];
        it.size
            <= if it.locks.is_clear() && !it.takes_locks { limits::HELPER } else { limits::WRAPPER }
    }

    fn complete(&self, instances: FixedBitSet, roots: Vec<Root>) -> Slice<'_> {
        let (facts, has) = (self.facts, |id: &InstanceId| instances[id.index()]);
        let allocated =
            facts.pointers.objects.iter_enumerated().filter(|&(id, it)| match it.kind {
                Kind::Global(id) => {
                    !facts.program.globals[id].thread_local
                        && facts.program.globals[id].name != names::ERRNO
                }
                _ => self.allocator(id).as_ref().is_some_and(has),
            });
        let mut closed = FixedBitSet::with_capacity(facts.pointers.objects.len());
        closed.extend(allocated.map(|it| it.0.index()));
        let mut seen = FxHashSet::default();
        for (access, _) in self.writers.iter().filter(|it| !it.1.iter().all(|it| has(&it.0))) {
            if seen.insert(access.pointer.set) {
                facts
                    .real_targets(access.pointer)
                    .for_each(|(root, _)| closed.remove(root.index()));
            }
        }
        // Locals and handles are cheap, and tell where pointers go and which threads are joined.
        let mut tracked: FixedBitSet = roots.iter().map(|root| root.index()).collect();
        tracked.extend(
            closed.ones().filter(|&id| matches!(facts.pointers.objects[id].kind, Kind::Stack(..))),
        );
        for (access, sites) in &self.writers {
            if sites.iter().any(|it| matches!(facts.program.op(it.1), Some(Op::Spawn { .. }))) {
                tracked.extend(facts.pointers.objects_in(access.pointer.set).map(Root::index));
            }
        }
        tracked.intersect_with(&closed);
        let trusted = self
            .locks
            .iter()
            .filter(|lock| lock.needs.as_ref().is_some_and(|all| all.iter().all(has)));
        let trusted = trusted.map(|lock| lock.pointer).collect();
        Slice { slicer: self, instances, closed, tracked, trusted }
    }
}

impl Facts<'_> {
    /// The instance that a call or a spawn enters.
    pub(super) fn entered(&self, callee: Callee) -> Option<InstanceId> {
        match callee {
            Callee::Thread(thread) => self.pointers.threads[thread].root,
            _ => callee.called(),
        }
    }
}

impl Slice<'_> {
    /// Whether it has every execution of a site.
    pub fn covers(&self, site: Site) -> bool {
        self.slicer.instances_at(site).iter().all(|&id| self.has(id))
    }

    pub(super) fn has(&self, instance: InstanceId) -> bool {
        self.instances[instance.index()]
    }

    /// Wrappers are followed too, for the locks that they take and the values that they pass on.
    pub(super) fn follows(&self, callee: InstanceId) -> bool {
        self.has(callee) || self.slicer.is_wrapper(callee)
    }

    pub(super) fn trusts(&self, lock: Pointer) -> bool {
        self.trusted.contains(&lock)
    }

    /// What a call may do, and the locks that it may release.
    pub(super) fn skipping(
        &self,
        callee: InstanceId,
    ) -> (&Skipping, impl Iterator<Item = Pointer>) {
        let it = &self.slicer.skipping[callee];
        (it, it.locks.ones().map(|at| self.slicer.locks[at].pointer))
    }
}
