//! Where each register dies, so that environments hold only what is still needed.

use super::{Action, Atom, Expr, Model, NodeId, StmtId};
use crate::limits::model as limits;
use heddle_domains::Var;
use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

impl Model<'_> {
    pub(super) fn find_deaths(&mut self) {
        let mut live_in: IndexVec<NodeId, Vec<Var>> = index_vec![Vec::new(); self.nodes.len()];
        for proc in &self.procs {
            let mut changed = true;
            while std::mem::take(&mut changed) {
                for node in proc.node_ids().rev() {
                    let mut live = self.live_out(node, &live_in);
                    self.nodes[node]
                        .statements()
                        .rev()
                        .for_each(|stmt| _ = self.step_back(stmt, &mut live));
                    changed |= self.nodes[node].loop_end.is_some() && live != live_in[node];
                    live_in[node] = live;
                }
            }
        }
        let flags = self.flags();
        for node in self.nodes.indices() {
            let mut live = self.live_out(node, &live_in);
            for succ in self.nodes[node].succs.clone() {
                let dead = live.iter().filter(|var| live_in[succ].binary_search(var).is_err());
                self.nodes[succ].dead.extend(dead);
            }
            for stmt in self.nodes[node].statements().rev() {
                self.stmts[stmt].dies = self.step_back(stmt, &mut live);
            }
            self.nodes[node].flags = live
                .into_iter()
                .rev()
                .filter(|var| flags[var.0 as usize])
                .take(limits::FLAGS)
                .collect();
        }
    }

    fn live_out(&self, node: NodeId, live_in: &IndexVec<NodeId, Vec<Var>>) -> Vec<Var> {
        let mut live: Vec<Var> =
            self.nodes[node].succs.iter().flat_map(|&succ| &live_in[succ]).copied().collect();
        live.sort();
        live.dedup();
        live
    }

    /// The registers that a statement defines and reads, the implicit ones included.
    pub fn defs_and_uses(&self, stmt: StmtId) -> (SmallVec<[Var; 2]>, SmallVec<[Var; 4]>) {
        let action = &self.stmts[stmt].action;
        match *action {
            Action::Call(callee) => {
                (self.procs[callee].outputs[..].into(), self.procs[callee].inputs[..].into())
            }
            Action::Return => (SmallVec::new(), self.procs[self.proc_of(stmt)].outputs[..].into()),
            Action::End => {
                (SmallVec::new(), [self.threads[self.thread_of(stmt)].result][..].into())
            }
            _ => (action.defines().into_iter().collect(), action.uses()),
        }
    }

    /// Moves the sorted set `live` from after a statement to before it, and gives what dies there.
    fn step_back(&self, stmt: StmtId, live: &mut Vec<Var>) -> SmallVec<[Var; 2]> {
        let (defs, uses) = self.defs_and_uses(stmt);
        let dies = defs
            .iter()
            .chain(&uses)
            .copied()
            .filter(|var| live.binary_search(var).is_err())
            .collect();
        for var in defs {
            if let Ok(at) = live.binary_search(&var) {
                live.remove(at);
            }
        }
        for var in uses {
            if let Err(at) = live.binary_search(&var) {
                live.insert(at, var);
            }
        }
        dies
    }

    /// Whether each register only ever gets one of a few constants.
    pub fn flags(&self) -> Vec<bool> {
        let mut flags = vec![true; self.registers as usize];
        let mut assigned = vec![false; self.registers as usize];
        for stmt in &self.stmts {
            let Some(var) = stmt.action.defines() else { continue };
            let is_flag = |atom| match atom {
                Atom::Const(_) => true,
                Atom::Var(other) => assigned[other.0 as usize] && flags[other.0 as usize],
            };
            let constant = match stmt.action {
                Action::Assign(_, Expr::Copy(a) | Expr::Resize { a, .. }) => is_flag(a),
                Action::Assign(_, Expr::Select { then, otherwise, .. }) => {
                    is_flag(then) && is_flag(otherwise)
                }
                _ => false,
            };
            flags[var.0 as usize] &= constant;
            assigned[var.0 as usize] = true;
        }
        flags.iter().zip(assigned).map(|(&flag, assigned)| flag && assigned).collect()
    }
}
