//! Finds the barriers whose phases can be counted.

use super::claims::Phase;
use crate::facts::Facts;
use crate::limits::BARRIERS;
use crate::pointers::{InstanceId, LENT, ObjectId, Pointer, ThreadId};
use fixedbitset::FixedBitSet;
use heddle_ir::{Awaited, Op, Site};
use rustc_hash::FxHashMap;

pub struct Barrier {
    /// Where it keeps the number of threads that it waits for.
    pub size: (ObjectId, i64),
    pub threads: FixedBitSet,
}

/// The barriers that have one instance, and that no wait reaches by a vague pointer.
#[derive(Default)]
pub struct Barriers {
    pub all: Vec<Barrier>,
    /// The load of the size with which each wait begins.
    waits: FxHashMap<(InstanceId, Site), u8>,
}

/// The one place that a pointer points to, in an object that has one instance.
pub fn place(facts: &Facts, pointer: Pointer) -> Option<(ObjectId, i64)> {
    let mut targets = facts.pointers.targets(pointer);
    let (id, at) = targets.next().filter(|_| targets.next().is_none())?;
    Some((id, at.offsets().exact()?)).filter(|_| facts.sharing.single[id.index()])
}

impl Barriers {
    pub fn new(facts: &Facts) -> Barriers {
        let (mut waits, mut vague) = (Vec::new(), Vec::new());
        for instance in facts.pointers.instances.indices() {
            let shape = facts.shape(instance);
            for inst in shape.function.insts() {
                let Op::Await { ptr, awaited: Awaited::Barrier, .. } = inst.op else { continue };
                // A thread blocks if it does not bring the arrivals up to the size.
                let test = shape.tests_before(facts.program.sites[inst.site].block).next();
                let load = test.and_then(|test| shape.definitions.inst(test.b));
                let found = load.and_then(|load| match load.op {
                    Op::Load { ptr, .. } => {
                        Some((load.site, place(facts, facts.pointers.of(instance, ptr))?))
                    }
                    _ => None,
                });
                match found {
                    Some((site, size)) => waits.push((instance, site, size)),
                    None => vague
                        .extend(facts.pointers.objects_in(facts.pointers.of(instance, ptr).set)),
                }
            }
        }
        let mut barriers = Barriers::default();
        let is_lent = vague.iter().any(|&id| id <= LENT);
        for (instance, site, size) in
            waits.into_iter().filter(|it| !is_lent && !vague.contains(&it.2.0))
        {
            let known = barriers.all.iter().position(|it| it.size == size);
            let at = known.unwrap_or(barriers.all.len());
            if at < BARRIERS {
                barriers
                    .all
                    .extend(known.is_none().then(|| Barrier { size, threads: FixedBitSet::new() }));
                barriers.all[at].threads.union_with(&facts.sharing.runners[instance]);
                barriers.waits.insert((instance, site), at as u8);
            }
        }
        barriers
    }

    pub fn at(&self, instance: InstanceId, site: Site) -> Option<u8> {
        self.waits.get(&(instance, site)).copied()
    }

    pub fn first_phases(&self, thread: ThreadId) -> Vec<Phase> {
        let used = (0..).zip(&self.all).filter(|(_, it)| it.threads.contains(thread.index()));
        used.map(|(barrier, _)| Phase { barrier, waits: 0, period: 0 }).collect()
    }
}
