//! Gives a draft a reducible graph with no unreachable block, numbered in reverse postorder.
//!
//! Dominators follow Cooper, Harvey and Kennedy, "A Simple, Fast Dominance Algorithm". A cycle with
//! several entries gets one new header, which dispatches on a variable that each entry edge sets.

use super::rewrite::edges;
use super::values::{Draft, INT, edge, int};
use heddle_ir::cfg::reverse_postorder;
use heddle_ir::*;
use index_vec::{IndexVec, index_vec};
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};
use std::mem::{replace, take};

pub type Neighbours = IndexVec<BlockId, smallvec::SmallVec<[BlockId; 2]>>;

pub fn normalise(draft: &mut Draft) {
    keep_unreachable_assertions(draft);
    renumber(&mut draft.function);
    if !is_reducible(&draft.function) {
        let mut regions = vec![draft.function.blocks.indices().collect::<Vec<_>>()];
        while let Some(region) = regions.pop() {
            let found = cycles(&draft.function, &region);
            regions.extend(found.into_iter().map(|cycle| give_one_header(draft, cycle)));
        }
        draft.is_tangled = true;
    }
    if draft.is_tangled {
        let known: FxHashSet<Reg> = draft.variables.iter().map(|&(reg, _)| reg).collect();
        let others = draft.function.regs.indices().filter(|reg| !known.contains(reg));
        draft.variables.extend(others.map(|reg| (reg, None)));
    }
    merge_chains(&mut draft.function);
    renumber(&mut draft.function);
}

/// Every assertion is reported, so those that no edge leads to get one that is never taken.
fn keep_unreachable_assertions(draft: &mut Draft) {
    let blocks = &draft.function.blocks;
    let mut reached = index_vec![false; blocks.len()];
    reverse_postorder(&draft.function).into_iter().for_each(|block| reached[block] = true);
    let lost = |&block: &BlockId| !reached[block] && matches!(blocks[block].exit, Exit::Fail);
    let sites: Vec<Site> = blocks.indices().filter(lost).map(|id| blocks[id].exit_site).collect();
    for site in sites {
        let entry = &mut draft.function.blocks[Function::ENTRY];
        let (exit, exit_site) = (replace(&mut entry.exit, Exit::Halt), entry.exit_site);
        let otherwise = edge(draft.add_block(exit, exit_site));
        let then = edge(draft.add_block(Exit::Fail, site));
        let condition = Operand::Const(Ty::Int(1), 0);
        draft.function.blocks[Function::ENTRY].exit = Exit::Branch { condition, then, otherwise };
    }
}

fn renumber(function: &mut Function) {
    let order = reverse_postorder(function);
    let mut number = index_vec![Function::ENTRY; function.blocks.len()];
    for (position, &block) in order.iter().enumerate() {
        number[block] = BlockId::new(position);
    }
    let mut old: IndexVec<BlockId, _> = take(&mut function.blocks).into_iter().map(Some).collect();
    function.blocks = order.into_iter().filter_map(|block| old[block].take()).collect();
    for block in &mut function.blocks {
        edges(&mut block.exit).into_iter().for_each(|edge| edge.target = number[edge.target]);
    }
}

/// Appends each block with one way in to the block that jumps to it.
fn merge_chains(function: &mut Function) {
    let preds = predecessors(function);
    for id in function.blocks.indices() {
        while let Exit::Jump(Edge { target, .. }) = function.blocks[id].exit
            && preds[target].len() == 1
            && target != id
        {
            let next = &mut function.blocks[target];
            let (insts, bindings) = (take(&mut next.insts), take(&mut next.bindings));
            let exit = (replace(&mut next.exit, Exit::Halt), next.exit_site);
            let block = &mut function.blocks[id];
            let shift = block.insts.len() as u32;
            let shifted = |binding: Binding| Binding { before: binding.before + shift, ..binding };
            block.bindings.extend(bindings.into_iter().map(shifted));
            block.insts.extend(insts);
            (block.exit, block.exit_site) = exit;
        }
    }
}

/// The source of each edge into each block.
pub fn predecessors(function: &Function) -> Neighbours {
    let mut preds: Neighbours = index_vec![Default::default(); function.blocks.len()];
    for (id, block) in function.blocks.iter_enumerated() {
        block.exit.edges().iter().for_each(|edge| preds[edge.target].push(id));
    }
    preds
}

/// The immediate dominators of a graph that is numbered in reverse postorder. Edges that point
/// backwards are ignored, which is exact if the graph is reducible.
pub fn dominators(preds: &Neighbours) -> IndexVec<BlockId, BlockId> {
    let mut parent = index_vec![Function::ENTRY; preds.len()];
    for (block, sources) in preds.iter_enumerated() {
        let forward = sources.iter().rev().copied().filter(|&source| source < block);
        let common = forward.reduce(|mut a, mut b| {
            while a != b {
                if a > b { a = parent[a] } else { b = parent[b] }
            }
            a
        });
        parent[block] = common.unwrap_or(Function::ENTRY);
    }
    parent
}

/// Whether each edge that points backwards leads to a dominator of its source.
fn is_reducible(function: &Function) -> bool {
    let preds = predecessors(function);
    let parent = dominators(&preds);
    preds.iter_enumerated().all(|(header, sources)| {
        sources.iter().filter(|&&source| source > header).all(|&source| {
            let mut block = source;
            while block > header {
                block = parent[block];
            }
            block == header
        })
    })
}

/// The strongly connected components of `region` that have several blocks.
fn cycles(function: &Function, region: &[BlockId]) -> Vec<Vec<BlockId>> {
    let mut graph = DiGraph::new();
    let nodes: FxHashMap<_, _> =
        region.iter().map(|&block| (block, graph.add_node(block))).collect();
    for block in region {
        for edge in function.blocks[*block].exit.edges() {
            if let Some(&target) = nodes.get(&edge.target) {
                graph.add_edge(nodes[block], target, ());
            }
        }
    }
    let components = petgraph::algo::kosaraju_scc(&graph).into_iter().filter(|c| c.len() > 1);
    components.map(|component| component.into_iter().map(|node| graph[node]).collect()).collect()
}

/// Returns the blocks of `cycle` other than its header, where inner cycles may remain.
fn give_one_header(draft: &mut Draft, mut cycle: Vec<BlockId>) -> Vec<BlockId> {
    cycle.sort_unstable();
    let preds = predecessors(&draft.function);
    let outside = |block: &BlockId| cycle.binary_search(block).is_err();
    let entries: Vec<BlockId> =
        cycle.iter().copied().filter(|&block| preds[block].iter().any(outside)).collect();
    let [first, _, ..] = entries[..] else {
        cycle.retain(|block| !entries.contains(block));
        return cycle;
    };
    let site = draft.function.blocks[first].exit_site;
    let selector = draft.function.regs.push(INT);
    let cases = (0..).zip(entries.iter().copied().map(edge)).skip(1).collect();
    let dispatch = Exit::Switch { value: Operand::Reg(selector), cases, default: edge(first) };
    let header = draft.add_block(dispatch, site);
    for (number, &entry) in (0..).zip(&entries) {
        for &source in &preds[entry] {
            let setter = draft.add_block(Exit::Jump(edge(header)), site);
            let blocks = &mut draft.function.blocks;
            let op = Op::Cast { dst: selector, op: CastOp::Bits, a: int(number) };
            blocks[setter].insts.push(Inst { site, op });
            let mut leaving = edges(&mut blocks[source].exit).into_iter();
            if let Some(edge) = leaving.find(|edge| edge.target == entry) {
                edge.target = setter;
            }
        }
    }
    cycle
}
