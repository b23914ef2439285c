//! The `dataflow` engine, after Farzan and Kincaid, "Verification of Parameterized Concurrent
//! Programs by Modular Reasoning about Data and Control".
//!
//! The data-flow graph has one vertex for a location however many threads are there, so its proofs
//! hold for any number. It starts with each thread's own flows. Its invariants then tell which
//! actions can run while a thread is where, the Datalog rules derive the flows between threads that
//! follow, and those weaken the invariants, until nothing is added (Algorithm 1, `Coarsen`).

mod conditions;
mod graph;
mod partitions;

use crate::absint::Machine;
use crate::conclusions;
use crate::limits::dataflow as limits;
use crate::segments::{self, Segments};
use conditions::Conditions;
use graph::Graph;
use heddle_analysis::model::Model;
use heddle_domains::Kind;
use heddle_task::{Doubt, Engine, Task};

/// Gives the reason for what is left open.
pub fn prove(task: Task, model: &Model) -> Doubt {
    let doubt = |reason| Doubt::new(Engine::Dataflow, reason);
    if let Some(obstacle) = segments::obstacle(model, limits::STATEMENTS) {
        return doubt(obstacle);
    }
    let machine = Machine::new(model, task.settings.checks_memory());
    let mut segments = Segments::new(&machine, segments::visible(model));
    let conditions = Conditions::mine(model);
    let kinds = crate::options::chosen_domain(task.settings)
        .map_or(vec![Kind::Interval, Kind::Octagon, Kind::Polyhedra], |kind| vec![kind]);
    let mut kinds = kinds.into_iter().peekable();
    while let Some(&kind) = kinds.peek().filter(|_| !task.over()) {
        let mut graph = Graph::new(task, &machine, &segments, &conditions, kind);
        let Some(coreachable) = coarsen(task, &mut graph) else {
            return doubt("the data-flow graph grew too large");
        };
        let overwritten = graph.overwritten(&coreachable);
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
            return conclusions::unmodelled(Engine::Dataflow, model, stmt);
        }
        conclusions::conclude(task, Engine::Dataflow, &graph.seen.alarms, || {
            graph.races(&coreachable)
        });
    }
    let cut = segments.total_cut().unwrap_or_default();
    Doubt::new(Engine::Dataflow, format!("the invariants of the data-flow graph are too weak{cut}"))
}

/// Gives the pairs of locations that two threads may be at. `None` if it had to give up.
fn coarsen(task: Task, graph: &mut Graph) -> Option<Vec<(u32, u32)>> {
    loop {
        graph.annotate()?;
        let flows = graph.facts().derive(&|| task.over())?;
        task.board.count("dataflow.rounds", 1);
        if !graph.add_edges(&flows.edges) {
            let checks = task.settings.check_fixpoints;
            assert!(!checks || graph.is_inductive(), "the data-flow graph is no fixpoint");
            task.board.count("dataflow.edges", flows.edges.len() as u64);
            return Some(flows.coreachable);
        }
    }
}
