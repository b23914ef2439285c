//! Dominance and reachability between the statements of one procedure.

use super::{Model, NodeId, StmtId};
use crate::limits::model as limits;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

pub struct Order<'m> {
    model: &'m Model<'m>,
    /// Each node's interval in a walk of the dominator tree.
    spans: IndexVec<NodeId, (u32, u32)>,
}

impl<'m> Order<'m> {
    pub fn new(model: &'m Model<'m>) -> Self {
        // The graphs are reducible and in topological order, so one pass finds the dominators.
        let mut parents: IndexVec<NodeId, NodeId> = model.nodes.indices().collect();
        for (id, node) in model.nodes.iter_enumerated() {
            let common =
                node.preds.iter().copied().filter(|&pred| pred < id).reduce(|mut a, mut b| {
                    while a != b {
                        if a > b { a = parents[a] } else { b = parents[b] }
                    }
                    a
                });
            parents[id] = common.unwrap_or(id);
        }
        let mut sizes = index_vec![1_u32; parents.len()];
        for (id, &parent) in parents.iter_enumerated().rev().filter(|&(id, &parent)| id != parent) {
            sizes[parent] += sizes[id];
        }
        let mut spans = index_vec![(0, 0); parents.len()];
        let mut next_child = index_vec![0_u32; parents.len()];
        for (id, &parent) in parents.iter_enumerated() {
            let start = if id == parent { id.raw() } else { next_child[parent] };
            next_child[parent] += sizes[id];
            (spans[id], next_child[id]) = ((start, start + sizes[id]), start + 1);
        }
        Order { model, spans }
    }

    /// Whether `a` is another statement than `b`, and has run whenever `b` runs.
    pub fn dominates(&self, a: StmtId, b: StmtId) -> bool {
        let [(start, end), (at, _)] = [a, b].map(|stmt| self.spans[self.model.stmts[stmt].node]);
        a < b && (start..end).contains(&at)
    }

    /// Whether the instance of a thread that has run `from` may run `to` later.
    pub fn may_reach(&self, from: StmtId, to: StmtId) -> bool {
        let model = self.model;
        let (first, last) = (model.stmts[from].node, model.stmts[to].node);
        let outer = model.nodes[first].outer_loop;
        let same_loop = outer.is_some() && outer == model.nodes[last].outer_loop;
        if same_loop || !model.is_in_root(from) || !model.is_in_root(to) || self.dominates(from, to)
        {
            return true;
        }
        let first = outer.unwrap_or(first);
        let last = model.nodes[last].outer_loop.unwrap_or(last);
        if from >= to || last.index() - first.index() > limits::PATH_SEARCH {
            return from < to;
        }
        let mut reached = FixedBitSet::with_capacity(last.index() - first.index() + 1);
        reached.insert(0);
        for offset in 1..reached.len() {
            let mut preds = model.nodes[first + offset].preds.iter();
            reached.set(
                offset,
                preds.any(|&pred| pred >= first && reached.contains(pred.index() - first.index())),
            );
        }
        reached[reached.len() - 1]
    }
}
