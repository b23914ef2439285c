//! The frees that may have happened before each point. Many objects are freed only as a program
//! ends, and are alive wherever none of their frees has been passed.

use super::writers::{Bytes, Writers};
use fixedbitset::FixedBitSet;
use heddle_analysis::Facts;
use heddle_analysis::pointers::{Callee, InstanceId, MAIN};
use heddle_ir::{BlockId, Function, Inst, Op, Site};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Its sets have a bit for each writer that frees. Those that the first thread makes while another
/// runs are missing from that other's.
pub struct Frees {
    writers: Vec<usize>,
    /// What each call or `free` adds.
    steps: FxHashMap<(InstanceId, Site), FixedBitSet>,
    at_blocks: IndexVec<InstanceId, IndexVec<BlockId, FixedBitSet>>,
}

impl Frees {
    pub fn new(facts: &Facts, all: &Writers, stop: &dyn Fn() -> bool) -> Option<Frees> {
        let freeing = all.all.iter().enumerate().filter(|it| it.1.bytes == Bytes::Freed);
        let writers: Vec<usize> = freeing.map(|it| it.0).collect();
        let blocks = |id| index_vec![FixedBitSet::new(); facts.shape(id).function.blocks.len()];
        let at_blocks = facts.pointers.instances.indices().map(blocks).collect();
        let mut frees = Frees { writers, steps: FxHashMap::default(), at_blocks };
        let elsewhere = frees.those(|id| all.all[id].thread != Some(MAIN));
        let calls: IndexVec<InstanceId, FixedBitSet> =
            all.effects.iter().map(|it| frees.those(|id| it.writers.contains(id))).collect();
        for instance in facts.pointers.instances.indices() {
            for inst in facts.shape(instance).function.insts() {
                let mut step = FixedBitSet::new();
                if let Op::Free { .. } = inst.op {
                    let own: Vec<usize> = all.of(facts, instance, inst).map(usize::from).collect();
                    step = frees.those(|id| own.contains(&id));
                }
                for callee in facts.pointers.callees(instance, inst.site) {
                    callee.called().into_iter().for_each(|id| step.union_with(&calls[id]));
                    if callee
                        .called()
                        .map_or(matches!(callee, Callee::Thread(_)), |id| all.effects[id].spawns)
                    {
                        step.union_with(&elsewhere);
                    }
                }
                if !step.is_clear() {
                    frees.steps.insert((instance, inst.site), step);
                }
            }
        }
        let mut pending: BTreeSet<InstanceId> = facts.pointers.instances.indices().collect();
        while let Some(instance) = pending.pop_first() {
            (!stop()).then_some(())?;
            frees.spread(facts, instance, &mut pending);
        }
        Some(frees)
    }

    fn those(&self, is_in: impl Fn(usize) -> bool) -> FixedBitSet {
        (0..self.writers.len()).filter(|&at| is_in(self.writers[at])).collect()
    }

    fn pass(&self, instance: InstanceId, inst: &Inst, passed: &mut FixedBitSet) {
        self.steps.get(&(instance, inst.site)).into_iter().for_each(|step| passed.union_with(step));
    }

    fn add(&mut self, instance: InstanceId, block: BlockId, passed: &FixedBitSet) -> bool {
        let known = &mut self.at_blocks[instance][block];
        let grows = !passed.is_subset(known);
        known.union_with(passed);
        grows
    }

    fn spread(&mut self, facts: &Facts, instance: InstanceId, pending: &mut BTreeSet<InstanceId>) {
        let shape = facts.shape(instance);
        for &id in &shape.order {
            let (block, mut passed) =
                (&shape.function.blocks[id], self.at_blocks[instance][id].clone());
            for inst in &block.insts {
                let callees = facts.pointers.callees(instance, inst.site);
                for &callee in callees {
                    if let Callee::Body(callee) = callee {
                        pending
                            .extend(self.add(callee, Function::ENTRY, &passed).then_some(callee));
                    }
                }
                self.pass(instance, inst, &mut passed);
                let later = callees.iter().filter_map(|callee| match *callee {
                    Callee::Callback(root) => Some(root),
                    Callee::Thread(thread) => facts.pointers.threads[thread].root,
                    _ => None,
                });
                pending.extend(later.filter(|&root| self.add(root, Function::ENTRY, &passed)));
            }
            for edge in block.exit.edges() {
                if self.add(instance, edge.target, &passed) && shape.dominates(edge.target, id) {
                    pending.insert(instance);
                }
            }
        }
    }

    /// Whether one of some writers may have freed before an instruction.
    pub fn precede(
        &self,
        facts: &Facts,
        (instance, site): (InstanceId, Site),
        writers: &FixedBitSet,
    ) -> bool {
        let info = &facts.program.sites[site];
        let mut passed = self.at_blocks[instance][info.block].clone();
        let insts = &facts.shape(instance).function.blocks[info.block].insts;
        insts[..info.index as usize].iter().for_each(|inst| self.pass(instance, inst, &mut passed));
        passed.ones().any(|at| writers.contains(self.writers[at]))
    }
}
