//! Loop structure and liveness of one function.

use super::{BlockId, Function, Operand};
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

/// A step in an order of the blocks where only the back edges of loops point backwards.
#[derive(Debug)]
pub enum Region {
    Block(BlockId),
    /// A natural loop. `body` starts with the header, and `blocks` holds all of it, sorted.
    Loop {
        header: BlockId,
        body: Vec<Region>,
        blocks: Vec<BlockId>,
    },
}

/// The blocks of a function with a body, in topological order with each loop kept together.
pub fn regions(function: &Function) -> Vec<Region> {
    let order = reverse_postorder(function);
    let mut rank = index_vec![0; function.blocks.len()];
    let mut preds: IndexVec<BlockId, Vec<BlockId>> = index_vec![Vec::new(); function.blocks.len()];
    for (position, &block) in order.iter().enumerate() {
        rank[block] = position;
        for edge in function.blocks[block].exit.edges() {
            preds[edge.target].push(block);
        }
    }
    nest(&order, None, &rank, &preds)
}

fn nest(
    order: &[BlockId],
    own_header: Option<BlockId>,
    rank: &IndexVec<BlockId, usize>,
    preds: &IndexVec<BlockId, Vec<BlockId>>,
) -> Vec<Region> {
    let mut placed = FixedBitSet::with_capacity(rank.len());
    let mut regions = Vec::new();
    for &header in order {
        if placed.put(header.index()) {
            continue;
        }
        // The graph is reducible, so an edge that points backwards is a back edge.
        let mut stack: Vec<_> =
            preds[header].iter().copied().filter(|&pred| rank[pred] >= rank[header]).collect();
        if stack.is_empty() || own_header == Some(header) {
            regions.push(Region::Block(header));
            continue;
        }
        let mut blocks = vec![header];
        while let Some(block) = stack.pop() {
            if !placed.put(block.index()) {
                blocks.push(block);
                stack.extend(&preds[block]);
            }
        }
        blocks.sort_unstable_by_key(|&block| rank[block]);
        let body = nest(&blocks, Some(header), rank, preds);
        blocks.sort_unstable();
        regions.push(Region::Loop { header, body, blocks });
    }
    regions
}

pub fn reverse_postorder(function: &Function) -> Vec<BlockId> {
    let successors = |block: BlockId| function.blocks[block].exit.edges();
    let mut seen = FixedBitSet::with_capacity(function.blocks.len());
    seen.insert(Function::ENTRY.index());
    let mut stack = vec![(Function::ENTRY, successors(Function::ENTRY))];
    let mut order = Vec::new();
    while let Some((block, rest)) = stack.last_mut() {
        match rest.pop() {
            Some(edge) if seen.put(edge.target.index()) => {}
            Some(edge) => stack.push((edge.target, successors(edge.target))),
            None => {
                order.push(*block);
                stack.pop();
            }
        }
    }
    order.reverse();
    order
}

/// For each block, the registers that are read in or after it and defined before it. A block's
/// parameters count as defined in it.
pub fn live_in(function: &Function) -> IndexVec<BlockId, FixedBitSet> {
    let empty = FixedBitSet::with_capacity(function.regs.len());
    let mut live = index_vec![empty.clone(); function.blocks.len()];
    let order = reverse_postorder(function);
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &id in order.iter().rev() {
            let block = &function.blocks[id];
            let mut set = empty.clone();
            for edge in block.exit.edges() {
                set.union_with(&live[edge.target]);
            }
            let reads = block.insts.iter().flat_map(|inst| inst.op.operands());
            let bound = block.bindings.iter().map(|binding| binding.value);
            for operand in reads.chain(block.exit.operands()).chain(bound) {
                if let Operand::Reg(reg) = operand {
                    set.insert(reg.index());
                }
            }
            let defined = block.insts.iter().flat_map(|inst| inst.op.results());
            for reg in defined.chain(block.params.iter().copied()) {
                set.remove(reg.index());
            }
            if set != live[id] {
                (live[id], changed) = (set, true);
            }
        }
    }
    live
}
