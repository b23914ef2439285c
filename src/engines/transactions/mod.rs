//! The `transactions` engine, after Kahlon, Sankaranarayanan and Gupta, "Semantic Reduction of
//! Thread Interleavings in Concurrent Programs".
//!
//! A node of the transaction graph has a location for each thread, and an edge is one thread's
//! segment. Locks, atomic sections, waits and joins keep nodes out of the graph, and so do the
//! invariants that are computed over it. Accesses that are then never about to happen together
//! conflict no longer, which makes for longer transactions and a smaller graph. That is repeated to
//! a fixpoint with intervals, then with octagons, then with polyhedra.

mod annotation;
mod graph;
mod races;

use super::segments::{self, Segments};
use super::{Domain, Doubt, Engine, Goal, Task};
use crate::absint::Machine;
use crate::ir::{Check, Property};
use crate::model::{Action, Model, Wishes};
use graph::{Findings, Plan};
use heddle_domains::Kind;

const MOST_STATEMENTS: usize = 20_000;
const MOST_THREADS: usize = 16;
/// With more threads than this, a relational domain too has an environment for each.
const MOST_JOINT_THREADS: usize = 6;

/// Each domain, and how many transactions a graph in it may take.
const LADDER: [(Kind, u64); 3] =
    [(Kind::Interval, 300_000), (Kind::Octagon, 60_000), (Kind::Polyhedra, 20_000)];

pub fn run(task: Task) {
    let wishes = Wishes { extents: task.settings.wants(Property::Bounds), ..Wishes::default() };
    let Some(model) = Model::new(task.program, wishes, &|| task.over()) else { return };
    let reason = obstacle(&model).map(str::to_owned).unwrap_or_else(|| refine(task, &model));
    task.board.doubt_all(Doubt::new(Engine::Transactions, reason));
}

fn obstacle(model: &Model) -> Option<&'static str> {
    let few =
        model.threads.len() <= MOST_THREADS && model.threads.iter().all(|thread| thread.unique);
    segments::obstacle(model, MOST_STATEMENTS)
        .or((!few).then_some("this engine needs a small, fixed number of threads"))
}

/// Gives the reason for what is left open.
fn refine(task: Task, model: &Model) -> String {
    let machine = Machine::new(model, task.settings.checks_memory());
    let mut visible = segments::visible(model);
    let selected = |kind| match task.settings.domain {
        Domain::Auto => true,
        domain => kind == Kind::Interval || Some(kind) == domain.kind(),
    };
    for (kind, allowance) in LADDER.into_iter().filter(|&(kind, _)| selected(kind)) {
        while !task.over() {
            let joint = kind != Kind::Interval && model.threads.len() <= MOST_JOINT_THREADS;
            let segments = Segments::new(&machine, visible.clone());
            let segments = if joint { segments.remembering() } else { segments };
            let plan = Plan { task, machine: &machine, segments, kind, joint, allowance };
            let Some(findings) = graph::explore(&plan) else {
                return "the transaction graph grew too large".to_owned();
            };
            if let Some(Action::Unsupported(what)) =
                findings.unsupported.map(|stmt| &model.stmts[stmt].action)
            {
                return format!("the program may reach what Heddle does not model: {what}");
            }
            conclude(task, model, &findings);
            // Only intervals are cheap enough to repeat.
            let before = std::mem::replace(&mut visible, findings.conflicting);
            if before == visible || kind != Kind::Interval {
                break;
            }
        }
    }
    "the invariants of the transaction graph are too weak".to_owned()
}

fn conclude(task: Task, model: &Model, findings: &Findings) {
    let (board, open) = (task.board, task.board.progress().0);
    board.count("transactions.graphs", 1);
    board.count("transactions.nodes", findings.nodes as u64);
    if task.settings.wants(Property::Race) {
        let pairs = findings.races.values().map(|(a, b, object)| (a, b, *object));
        board.list_races(Engine::Transactions, segments::list_races(model, pairs));
        board.count("races.removed.transactions", open.saturating_sub(board.progress().0) as u64);
    }
    let possible = |check: Check| findings.alarms.contains(&check);
    for goal in board
        .open()
        .into_iter()
        .filter(|goal| matches!(*goal, Goal::Check(check) if !possible(check)))
    {
        board.prove(goal, Engine::Transactions, false);
    }
}
