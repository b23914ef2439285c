//! The program dependence graph, after Ferrante, Ottenstein and Warren, "The Program Dependence
//! Graph and Its Use in Optimization", with edges between threads from stores to loads.
//!
//! A slice only says where precision is worth its cost. Statements outside it still run.

use super::{Action, CellId, Model, NodeId, ProcId, StmtId};
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use petgraph::algo::dominators;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

pub struct Dependences<'m> {
    model: &'m Model<'m>,
    definitions: Vec<Vec<StmtId>>,
    stores: IndexVec<CellId, Vec<StmtId>>,
    /// For each node, the nodes whose choice of successor, or whose blocking, decides if it runs.
    controllers: IndexVec<NodeId, Vec<NodeId>>,
    /// The calls or spawns that enter each procedure.
    entries: FxHashMap<ProcId, Vec<StmtId>>,
}

impl<'m> Dependences<'m> {
    /// With `assertions_guard`, what follows an assertion depends on its having passed.
    pub fn new(model: &'m Model<'m>, assertions_guard: bool) -> Self {
        let mut graph = Dependences {
            model,
            definitions: vec![Vec::new(); model.vars() as usize],
            stores: index_vec![Vec::new(); model.cells.len()],
            controllers: index_vec![Vec::new(); model.nodes.len()],
            entries: FxHashMap::default(),
        };
        for (id, stmt) in model.stmts.iter_enumerated() {
            let defined = match stmt.action {
                Action::Spawn { thread, .. } => {
                    graph.entries.entry(model.threads[thread].root).or_default().push(id);
                    Some(model.threads[thread].argument)
                }
                Action::Call(callee) => {
                    graph.entries.entry(callee).or_default().push(id);
                    None
                }
                ref action => action.defines(),
            };
            defined.into_iter().for_each(|var| graph.definitions[var.0 as usize].push(id));
            model.cells_of(id, true).into_iter().for_each(|cell| graph.stores[cell].push(id));
        }
        model.procs.indices().for_each(|proc| graph.control(proc, assertions_guard));
        graph
    }

    fn control(&mut self, proc: ProcId, assertions_guard: bool) {
        let model = self.model;
        let proc = &model.procs[proc];
        let local = |node: NodeId| NodeIndex::new(node.index() - proc.entry().index());
        let global = |node: NodeIndex| proc.entry() + node.index();
        let mut reversed = DiGraph::<(), ()>::new();
        proc.nodes.clone().for_each(|_| _ = reversed.add_node(()));
        let exit = reversed.add_node(());
        for id in proc.node_ids() {
            let node = &model.nodes[id];
            let mut actions = node.statements().map(|stmt| &model.stmts[stmt].action);
            let fails =
                actions.any(|action| matches!(action, Action::Alarm(_))) && node.succs.is_empty();
            // A loop may never end, which is one more way out.
            let leaves = node.succs.is_empty()
                || node.succs.iter().any(|&succ| succ <= id)
                || self.blocks(id);
            if leaves && (assertions_guard || !fails) {
                reversed.add_edge(exit, local(id), ());
            }
            node.succs.iter().for_each(|&succ| _ = reversed.add_edge(local(succ), local(id), ()));
        }
        let after = dominators::simple_fast(&reversed, exit);
        for id in proc
            .node_ids()
            .filter(|&id| model.nodes[id].succs.len() > 1 || self.blocks(id))
            .collect::<Vec<_>>()
        {
            let meeting = after.immediate_dominator(local(id));
            for &succ in &model.nodes[id].succs {
                let chain = std::iter::successors(Some(local(succ)), |&node| {
                    after.immediate_dominator(node)
                });
                for node in chain.take_while(|&node| Some(node) != meeting && node != exit) {
                    self.controllers[global(node)].push(id);
                }
            }
        }
        // A node that only leads to a failed assertion has no post-dominator, and needs its preds.
        for id in proc.node_ids().filter(|&id| after.immediate_dominator(local(id)).is_none()) {
            self.controllers[id].extend(&model.nodes[id].preds);
        }
    }

    /// Whether the node assumes something that is not its side of a branch.
    fn blocks(&self, node: NodeId) -> bool {
        let node = &self.model.nodes[node];
        let branch = matches!(node.preds[..], [pred] if self.model.nodes[pred].succs.len() > 1);
        node.statements()
            .skip(branch.into())
            .any(|stmt| matches!(self.model.stmts[stmt].action, Action::Assume(_)))
    }

    /// The statements that define a register.
    pub fn definitions(&self, var: heddle_domains::Var) -> &[StmtId] {
        &self.definitions[var.0 as usize]
    }

    /// All statements that the seeds depend on, and the seeds.
    pub fn slice(&self, seeds: impl IntoIterator<Item = StmtId>) -> FixedBitSet {
        let model = self.model;
        let mut slice = FixedBitSet::with_capacity(model.stmts.len());
        let mut nodes = FixedBitSet::with_capacity(model.nodes.len());
        let mut cells = FixedBitSet::with_capacity(model.cells.len());
        let mut stack: Vec<StmtId> = seeds.into_iter().collect();
        let assumptions = |node: NodeId| {
            model.nodes[node]
                .statements()
                .filter(|&stmt| matches!(model.stmts[stmt].action, Action::Assume(_)))
        };
        while let Some(id) = stack.pop() {
            if slice.put(id.index()) {
                continue;
            }
            let stmt = &model.stmts[id];
            stack.extend(stmt.action.uses().into_iter().flat_map(|var| self.definitions(var)));
            for cell in
                model.cells_of(id, false).into_iter().filter(|cell| !cells.put(cell.index()))
            {
                stack.extend(&self.stores[cell]);
            }
            if matches!(stmt.action, Action::Join { .. }) {
                stack.extend(
                    model.threads.iter().flat_map(|thread| self.definitions(thread.result)),
                );
            }
            let mut pending = vec![stmt.node];
            while let Some(node) = pending.pop() {
                if nodes.put(node.index()) {
                    continue;
                }
                stack.extend(assumptions(node));
                stack.extend(
                    self.entries.get(&model.nodes[node].proc).into_iter().flatten().filter(|_| {
                        self.controllers[node].is_empty() || model.nodes[node].outer_loop.is_some()
                    }),
                );
                for &controller in &self.controllers[node] {
                    pending.push(controller);
                    let sides = model.nodes[controller]
                        .succs
                        .iter()
                        .filter_map(|&succ| model.nodes[succ].statements().next());
                    stack.extend(
                        sides.filter(|&side| matches!(model.stmts[side].action, Action::Assume(_))),
                    );
                }
            }
        }
        slice
    }
}
