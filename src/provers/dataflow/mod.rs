//! The `dataflow` engine, after Farzan and Kincaid, "Verification of Parameterized Concurrent
//! Programs by Modular Reasoning about Data and Control".
//!
//! The data-flow graph has one vertex for a location however many threads are there, so its proofs
//! hold for any number. It starts with each thread's own flows. Its invariants then tell which
//! actions can run while a thread is where, the Datalog rules derive the flows between threads that
//! follow, and those weaken the invariants, until nothing is added (Algorithm 1, `Coarsen`).

mod classes;
mod conditions;
mod flows;
mod graph;
mod meetings;
mod partitions;
mod parts;

use crate::absint::Machine;
use crate::conclusions;
use crate::limits::dataflow as limits;
use crate::segments::{self, Job, Segments};
use conditions::Conditions;
use flows::Flows;
use graph::Graph;
use heddle_analysis::model::Action;
use heddle_task::Doubt;

/// Gives the reason for what is left open.
pub fn prove(job: &Job) -> Doubt {
    let (task, model) = (job.task, job.model);
    let fitting = limits::LADDER.iter().filter(|rung| model.stmts.len() <= rung.1);
    let mut kinds: Vec<_> = fitting.map(|rung| rung.0).collect();
    let is_curtailed = kinds.len() < limits::LADDER.len();
    match crate::options::chosen_domain(task.settings) {
        _ if kinds.is_empty() => return job.doubt(segments::TOO_LARGE),
        chosen => chosen.into_iter().for_each(|kind| kinds = vec![kind]),
    }
    let machine = Machine::new(model, task.settings.checks_memory());
    let mut visible = segments::visible(model);
    // What others store under a lock reaches the vertex before it, so there must be one after it.
    let locks =
        model.stmts.iter_enumerated().filter(|it| matches!(it.1.action, Action::Lock { .. }));
    visible.extend(locks.map(|it| it.0.index()));
    let mut segments = Segments::new(&machine, visible);
    segments.waits_with_loads = true;
    let conditions = Conditions::mine(model);
    let (mut kinds, mut is_unlisted) = (kinds.into_iter().peekable(), false);
    while let Some(&kind) = kinds.peek().filter(|_| !job.is_over()) {
        let mut graph = Graph::new(task, &machine, &segments, &conditions, kind);
        let Some(flows) = coarsen(job, &mut graph) else {
            return job.doubt("the data-flow graph grew too large");
        };
        let overwritten = meetings::overwritten(&machine, &graph.vertices, &flows);
        if !overwritten.is_empty() {
            segments.distrusted.extend(overwritten);
            continue;
        }
        if !segments.passes_cuts && segments.total_cut().is_some() {
            segments.passes_cuts = true;
            continue;
        }
        kinds.next();
        if let Some(stmt) = graph.seen.unsupported {
            return conclusions::unmodelled(task, job.engine, model, stmt);
        }
        let find =
            || meetings::races(job, (&segments.visible, &conditions), &graph.vertices, &flows);
        let races = job.needs_races().then(find).flatten();
        is_unlisted = job.needs_races() && races.is_none();
        job.conclude(&graph.seen.alarms, races.as_ref());
    }
    let cut = segments.total_cut().unwrap_or_default();
    let limit = match (is_unlisted, is_curtailed) {
        (true, _) => "; too many accesses may meet to list their races",
        (_, true) => "; the program is too large to try every domain, unless chosen with --domain",
        _ => "",
    };
    job.doubt(format!("the invariants of the data-flow graph are too weak{cut}{limit}"))
}

/// `None` if it had to give up.
fn coarsen(job: &Job, graph: &mut Graph) -> Option<Flows> {
    let task = job.task;
    let allowance = limits::VISITS + limits::VISITS_PER_STATEMENT * job.model.stmts.len() as u64;
    loop {
        graph.annotate(allowance / task.settings.thrift)?;
        task.board.count("dataflow.rounds", 1);
        if !graph.connect()? {
            let checks = task.settings.check_fixpoints;
            assert!(!checks || graph.is_inductive(), "the data-flow graph is no fixpoint");
            task.board.count("dataflow.edges", graph.edges() as u64);
            return graph.flows.take();
        }
    }
}
