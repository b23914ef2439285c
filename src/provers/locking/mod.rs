//! Puts the static proofs of `lock-order`, `deadlock` and `locking` on the board.

use heddle_analysis::Analysis;
use heddle_analysis::locking::{self, Dependency, Findings, Locking};
use heddle_ir::{Check, Goal, Op, Property};
use heddle_task::{Doubt, Engine, LockEdge, MemoryModel, Task};

const TOO_DEAR: &str = "the program takes its locks in too many ways for all to be followed";

fn open(task: Task) -> Vec<Check> {
    let checks = task.board.open().into_iter().filter_map(|goal| match goal {
        Goal::Check(check) => Some(check),
        Goal::Race(..) => None,
    });
    let is_ours = |it: &Check| {
        matches!(it.property, Property::LockOrder | Property::Deadlock | Property::Locking)
    };
    checks.filter(is_ours).collect()
}

/// Goes from cheap rounds to dear ones, while any check is open.
pub fn run(task: Task, analysis: &Analysis) {
    let stop = || task.over();
    let Some(facts) = (!open(task).is_empty()).then(|| analysis.facts(&stop)).flatten() else {
        return;
    };
    let unmodelled = locking::unmodelled(facts)
        .and_then(|site| analysis.races(&stop).map_or(Some(site), |it| it.unmodelled));
    if let Some(site) = unmodelled {
        let what = if let Some(Op::Unsupported { reason, .. }) = task.program.op(site) {
            reason
        } else {
            ""
        };
        return task.board.doubt_all(task.board.unmodelled(Engine::Modular, site, what));
    }
    let rc11 = task.settings.memory_model == MemoryModel::Rc11;
    let Some(mut locking) = Locking::new(facts, &task.settings.properties, rc11, &stop) else {
        return;
    };
    let mut last = None;
    for round in 0..4 {
        match round {
            1 if !locking.has_news() => continue,
            2 if let Some(races) = analysis.races(&stop) => locking.consult(races),
            3 => locking.keep_paths_apart(),
            _ => {}
        }
        // A dearer round would not end either.
        let Some(findings) = locking.round() else { break };
        conclude(task, &findings);
        last = Some(findings);
        if open(task).is_empty() || stop() {
            break;
        }
    }
    let Some(findings) = last else {
        let checks = open(task).into_iter().filter(|_| !stop());
        return checks.for_each(|it| {
            task.board.doubt(Goal::Check(it), Doubt::new(Engine::Modular, TOO_DEAR))
        });
    };
    task.board.count("locking.contexts", findings.contexts);
    if task.settings.wants(Property::LockOrder) || task.settings.wants(Property::Deadlock) {
        let edge = |Dependency { held, taken_at, wanted, waits_at, thread, is_suspect }| LockEdge {
            held,
            taken_at,
            wanted,
            waits_at,
            thread,
            suspect: is_suspect,
        };
        _ = task.board.lock_graph.set(findings.dependencies.into_iter().map(edge).collect());
    }
}

fn conclude(task: Task, findings: &Findings) {
    for check in open(task) {
        match findings.suspicions.get(&check).cloned() {
            Some(it) => {
                let doubt = Doubt { notes: it.notes, ..Doubt::new(Engine::Modular, it.reason) };
                task.board.doubt(Goal::Check(check), doubt)
            }
            None => task.board.prove(
                Goal::Check(check),
                Engine::Modular,
                !findings.reached.contains(&check.site),
            ),
        }
    }
}
