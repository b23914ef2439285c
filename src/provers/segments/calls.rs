//! Calls that were not inlined. A procedure returns to every call of it, whichever it came from.

use super::context::Segments;
use super::run::Run;
use heddle_analysis::model::{Action, Model, ProcId, StmtId};
use std::collections::BTreeMap;

pub fn callers(model: &Model) -> BTreeMap<ProcId, Vec<StmtId>> {
    let mut callers: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (id, stmt) in model.stmts.iter_enumerated() {
        if let Action::Call(callee) = stmt.action {
            callers.entry(callee).or_default().push(id);
        }
    }
    callers
}

impl Segments<'_> {
    /// Takes a run over a call or a return, and lets it rest there.
    pub(super) fn transfer(&self, stmt: StmtId, mut run: Run, done: &mut Vec<Run>) {
        let model = self.machine.model;
        // Either may close a cycle.
        run.looped = true;
        if let Action::Call(callee) = model.stmts[stmt].action {
            run.at.node = model.procs[callee].entry();
            run.at.next = model.nodes[run.at.node].stmts.start;
            return done.push(run);
        }
        let id = model.proc_of(stmt);
        if model.procs[id].recursive {
            // The registers are those of the frame that ends, and no longer those of its caller.
            let is_register =
                |var: heddle_domains::Var| var.0 < model.vars() && model.cell_of(var).is_none();
            run.env.retain(|var| !is_register(var) || model.procs[id].outputs.contains(&var));
        }
        for &call in self.callers.get(&id).into_iter().flatten() {
            let mut run = run.clone();
            (run.at.node, run.at.next) = (model.stmts[call].node, call.raw() + 1);
            done.push(run);
        }
    }
}
