//! Decides what to inline, from the call graph and the size that each instance would grow to.

use crate::facts::Facts;
use crate::limits::model as limits;
use crate::model::slices::Slice;
use crate::pointers::{Callee, InstanceId, MAIN, Role};
use heddle_ir::cfg::Region;
use heddle_ir::{BlockId, Op};
use index_vec::{IndexVec, index_vec};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

pub struct Plan<'p> {
    facts: &'p Facts<'p>,
    slice: Option<&'p Slice<'p>>,
    /// Instructions after inlining everything, the threads that it starts included.
    expanded: IndexVec<InstanceId, u64>,
    call_sites: IndexVec<InstanceId, u32>,
    /// Whether an instance may call or start itself, directly or not.
    pub recursive: IndexVec<InstanceId, bool>,
    /// Whether inlining everything would cost too much, so that calls share their callees.
    pub shares: bool,
}

impl<'p> Plan<'p> {
    /// `None` if the program, or the slice of it, is too large.
    pub fn new(facts: &'p Facts<'p>, slice: Option<&'p Slice<'p>>) -> Option<Self> {
        let count = facts.pointers.instances.len();
        let mut plan = Plan {
            facts,
            slice,
            expanded: index_vec![0; count],
            call_sites: index_vec![0; count],
            recursive: index_vec![false; count],
            shares: false,
        };
        let mut graph = DiGraph::<(), ()>::with_capacity(count, count);
        (0..count).for_each(|_| _ = graph.add_node(()));
        let followed = || {
            facts.pointers.instances.indices().filter(|&id| slice.is_none_or(|it| it.follows(id)))
        };
        for id in followed() {
            for callee in facts.callees(id) {
                let Some(callee) = plan.unfolded(callee) else { continue };
                graph.add_edge(NodeIndex::new(id.index()), NodeIndex::new(callee.index()), ());
                plan.call_sites[callee] += 1;
            }
        }
        let mut weights = index_vec![0; count];
        // Callees come first.
        for component in kosaraju_scc(&graph) {
            let cyclic = component.len() > 1 || graph.contains_edge(component[0], component[0]);
            let members = component.iter().map(|node| InstanceId::new(node.index()));
            for id in members.filter(|&id| slice.is_none_or(|it| it.follows(id))) {
                plan.recursive[id] = cyclic;
                plan.expanded[id] = plan.size(id, facts.shape(id).function.blocks.indices());
                weights[id] = plan.weight(id, &facts.shape(id).regions, 0, &weights);
            }
        }
        let weight = weights[facts.pointers.threads[MAIN].root?];
        let Some(slice) = slice else {
            return (weight <= limits::INLINED / facts.thrift).then_some(plan);
        };
        plan.shares = weight > limits::INLINED_SLICE / facts.thrift;
        let size = |id| facts.shape(id).function.insts().count() as u64;
        let code: u64 = followed().filter(|&id| slice.has(id)).map(size).sum();
        (code <= limits::SLICE).then_some(plan)
    }

    /// The instance that is unfolded for a callee, if any.
    fn unfolded(&self, callee: Callee) -> Option<InstanceId> {
        // What an unknown function calls is there once as a callback already.
        let is_twin = matches!(callee, Callee::Thread(id) if self.facts.pointers.threads[id].role == Role::Callback);
        self.facts
            .entered(callee)
            .filter(|&id| !is_twin && self.slice.is_none_or(|it| it.follows(id)))
    }

    fn weight(
        &self,
        id: InstanceId,
        regions: &[Region],
        depth: u32,
        weights: &IndexVec<InstanceId, u64>,
    ) -> u64 {
        let weigh = |region: &Region| match region {
            Region::Block(block) => self.measure(id, std::iter::once(*block), weights),
            Region::Loop { body, .. } => {
                let factor = if depth < limits::WEIGHED_LOOPS { limits::LOOP_WEIGHT } else { 1 };
                self.weight(id, body, depth + 1, weights).saturating_mul(factor)
            }
        };
        regions.iter().map(weigh).fold(0, u64::saturating_add)
    }

    /// How many instructions these blocks grow to.
    pub fn size(&self, id: InstanceId, blocks: impl Iterator<Item = BlockId>) -> u64 {
        self.measure(id, blocks, &self.expanded)
    }

    fn measure(
        &self,
        id: InstanceId,
        blocks: impl Iterator<Item = BlockId>,
        sizes: &IndexVec<InstanceId, u64>,
    ) -> u64 {
        let mut size = 0_u64;
        for block in blocks.map(|block| &self.facts.shape(id).function.blocks[block]) {
            let calls = block.insts.iter().filter(|inst| {
                matches!(inst.op, Op::Call { .. } | Op::Spawn { .. } | Op::Interrupts { .. })
            });
            let callees = calls.flat_map(|inst| self.facts.pointers.callees(id, inst.site));
            let inside = callees.filter_map(|&callee| self.unfolded(callee)).map(|it| sizes[it]);
            size = inside.chain([1 + block.insts.len() as u64]).fold(size, u64::saturating_add);
        }
        size
    }

    pub fn inlines(&self, callee: InstanceId) -> bool {
        let cheap = self.expanded[callee] <= limits::WRAPPER || self.call_sites[callee] == 1;
        !self.shares || (cheap && !self.recursive[callee])
    }
}
