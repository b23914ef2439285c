//! What the model takes from the pointer analysis. One of its objects is a *root* here, since it may
//! be unfolded into several.

use super::strides::Offsets;
use crate::accesses::{Accesses, Purpose};
use crate::facts::Facts;
use crate::pointers::{self, CARRIED, Callee, InstanceId, Kind, LENT, OUTSIDE, Pointer, Role};
use fixedbitset::FixedBitSet;
use heddle_ir::{Exit, GlobalId, Inst, Op, names};
use index_vec::IndexVec;
use rustc_hash::FxHashSet;

pub type Root = pointers::ObjectId;

/// Sorted by root.
pub type Set = Vec<(Root, Offsets)>;

#[derive(Clone)]
pub struct Roots {
    /// Those that a second thread, or a signal handler, may reach.
    pub escaping: FixedBitSet,
    pub written: FixedBitSet,
    pub freed: FixedBitSet,
    /// Those whose address may outlive their stack frame or their thread.
    pub kept: FixedBitSet,
}

impl Facts<'_> {
    /// The root of all that no access can go to: functions and the handles of threads.
    pub(super) fn void_root(&self) -> Root {
        self.pointers.objects.next_idx()
    }

    pub(super) fn global_root(&self, id: GlobalId) -> Root {
        self.pointers.object(Kind::Global(id)).unwrap_or(self.void_root() + 1 + id.index())
    }

    /// Where a pointer may point.
    pub(super) fn set(&self, pointers: impl IntoIterator<Item = Pointer>) -> Set {
        let targets = pointers.into_iter().flat_map(|pointer| self.real_targets(pointer));
        let mut set: Set = targets.map(|(root, at)| (root, at.offsets().into())).collect();
        set.sort_by_key(|it| it.0);
        set.dedup_by(|next, kept| {
            kept.1 = if next.0 == kept.0 { kept.1.join(next.1) } else { kept.1 };
            next.0 == kept.0
        });
        set
    }

    /// The accesses of an instruction, and those of a thread with no body that it starts.
    pub fn effects(&self, instance: InstanceId, inst: &Inst) -> Accesses {
        let mut all = self.accesses(instance, inst);
        if let Op::Spawn { .. } = inst.op {
            all.extend(self.unknown_access(instance, inst.site).map(|access| (access, None)));
        }
        all
    }

    /// All that an instance may call or start, each callback of an unknown function included.
    pub fn callees(&self, instance: InstanceId) -> impl Iterator<Item = Callee> {
        let sites = self.sharing.calls[instance].chunk_by(|a, b| a.0 == b.0).map(|it| it[0].0);
        sites.flat_map(move |site| self.pointers.callees(instance, site)).copied()
    }

    /// Closes some effect of each instance under calls. An unknown function is taken to call any of
    /// the functions that such have been handed.
    pub fn close_under_calls<T: Clone>(
        &self,
        effects: &mut IndexVec<InstanceId, T>,
        add: impl Fn(&mut T, &T),
    ) {
        let mut handed: Option<T> = None;
        for _ in 0..2 {
            for component in &self.sharing.components {
                let mut all = effects[component[0]].clone();
                component[1..].iter().for_each(|&member| add(&mut all, &effects[member]));
                for &(_, callee) in component.iter().flat_map(|&member| &self.sharing.calls[member])
                {
                    let calls_back = matches!(callee, Callee::Thread(id) if self.pointers.threads[id].role == Role::Callback);
                    let part = callee
                        .called()
                        .map(|id| &effects[id])
                        .or(handed.as_ref().filter(|_| calls_back));
                    part.into_iter().for_each(|part| add(&mut all, part));
                }
                component.iter().for_each(|&member| effects[member] = all.clone());
            }
            let roots =
                self.sharing.callbacks.iter().filter_map(|&id| self.pointers.threads[id].root);
            handed = roots.map(|root| effects[root].clone()).reduce(|mut all, more| {
                add(&mut all, &more);
                all
            });
            if handed.is_none() {
                return;
            }
        }
    }

    /// The targets of a pointer, with all that [`LENT`] stands for in its place.
    pub fn real_targets(
        &self,
        pointer: Pointer,
    ) -> impl Iterator<Item = (Root, pointers::Position)> {
        let is_lent = self.pointers.position_in(pointer, LENT).is_some();
        let lent = self.pointers.objects_in(self.pointers.handed).chain([OUTSIDE]);
        let lent = lent.take_while(move |_| is_lent).map(|id| (id, pointers::Position::ANY));
        self.pointers.targets(pointer).chain(lent).filter(|it| it.0 != LENT && it.0 != CARRIED)
    }
}

impl From<pointers::Offsets> for Offsets {
    fn from(it: pointers::Offsets) -> Offsets {
        let first = if it.stride == 0 { it.low } else { it.low.rem_euclid(it.stride) };
        Offsets::new(first.into(), it.stride as u64)
    }
}

impl Roots {
    pub fn new(facts: &Facts) -> Roots {
        let pointers = &facts.pointers;
        let none =
            FixedBitSet::with_capacity(facts.void_root().index() + 1 + facts.program.globals.len());
        let (mut written, mut freed, mut kept) = (none.clone(), none.clone(), none.clone());
        let (mut seen, mut scoped) = (FxHashSet::default(), none.clone());
        for instance in pointers.instances.indices() {
            let function = facts.shape(instance).function;
            for inst in function.insts() {
                if let Op::EndScope { ptr } = inst.op {
                    scoped.extend(
                        pointers.objects_in(pointers.of(instance, ptr).set).map(Root::index),
                    );
                }
                for (access, _) in
                    facts.effects(instance, inst).into_iter().filter(|it| it.0.writes)
                {
                    let frees = access.purpose == Purpose::Free;
                    if seen.insert((access.pointer.set, frees)) {
                        let roots = facts.real_targets(access.pointer).map(|it| it.0);
                        let roots =
                            roots.filter(|&id| !pointers.objects[id].constant).map(Root::index);
                        if frees { freed.extend(roots) } else { written.extend(roots) }
                    }
                }
            }
            for block in &function.blocks {
                let Exit::Return(values) = &block.exit else { continue };
                let returned = values
                    .iter()
                    .flat_map(|&it| pointers.objects_in(pointers.of(instance, it).set));
                let is_own = |&id: &Root| matches!(pointers.objects[id].kind, Kind::Stack(of, _) if of == instance);
                kept.extend(returned.filter(is_own).map(Root::index));
            }
        }
        // A local that only its own frame points to dies with all such pointers.
        let frame = |id: Root| match pointers.objects[id].kind {
            Kind::Stack(instance, _) if !facts.sharing.recursive[instance] => Some(instance),
            _ => None,
        };
        let mut seen = FxHashSet::default();
        for holder in
            pointers.objects.indices().filter(|&id| pointers.objects[id].kind != Kind::Transit)
        {
            for &(_, set) in
                pointers.contents(holder).iter().filter(|it| seen.insert((it.1, frame(holder))))
            {
                let outlives = |&id: &Root| {
                    scoped[id.index()] || frame(id).is_none() || frame(id) != frame(holder)
                };
                kept.extend(pointers.objects_in(set).filter(outlives).map(Root::index));
            }
        }
        kept.extend(
            pointers
                .objects_in(pointers.handed)
                .chain(pointers.objects_in(pointers.drawn))
                .map(Root::index),
        );
        kept.union_with(&facts.sharing.escaping);
        let mut escaping = none;
        escaping.union_with(&facts.sharing.shared);
        if pointers.threads.iter().any(|thread| thread.role == Role::Handler) {
            let errno = facts.program.global_named(names::ERRNO);
            escaping.extend(errno.map(|id| facts.global_root(id).index()));
        }
        Roots { escaping, written, freed, kept }
    }

    pub fn count(&self) -> usize {
        self.escaping.len()
    }
}
