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

use super::{Doubt, Engine, Goal, Task};
use crate::absint::Machine;
use crate::engines::segments::{self, Segments};
use crate::ir::Property;
use crate::model::{Action, Model, Wishes};
use conditions::Conditions;
use graph::Graph;
use heddle_domains::Kind;

const MOST_STATEMENTS: usize = 5_000;

pub fn run(task: Task) {
    let wishes = Wishes { extents: task.settings.wants(Property::Bounds), ..Wishes::default() };
    let Some(model) = Model::new(task.program, wishes, &|| task.over()) else { return };
    let reason = segments::obstacle(&model, MOST_STATEMENTS)
        .map(str::to_owned)
        .unwrap_or_else(|| prove(task, &model));
    task.board.doubt_all(Doubt::new(Engine::Dataflow, reason));
}

/// Gives the reason for what is left open.
fn prove(task: Task, model: &Model) -> String {
    let machine = Machine::new(model, task.settings.checks_memory());
    let segments = Segments::new(&machine, segments::visible(model));
    let conditions = Conditions::mine(model);
    let kinds = task
        .settings
        .domain
        .kind()
        .map_or(vec![Kind::Interval, Kind::Octagon, Kind::Polyhedra], |kind| vec![kind]);
    for kind in kinds.into_iter().take_while(|_| !task.over()) {
        let mut graph = Graph::new(task, &machine, &segments, &conditions, kind);
        let Some(coreachable) = coarsen(task, &mut graph) else {
            return "the data-flow graph grew too large".to_owned();
        };
        if let Some(Action::Unsupported(what)) =
            graph.seen.unsupported.map(|stmt| &model.stmts[stmt].action)
        {
            return format!("the program may reach what Heddle does not model: {what}");
        }
        let open = task.board.progress().0;
        if task.settings.wants(Property::Race) {
            task.board.list_races(Engine::Dataflow, graph.races(&coreachable));
            task.board.count(
                "races.removed.dataflow",
                open.saturating_sub(task.board.progress().0) as u64,
            );
        }
        for goal in task.board.open() {
            if matches!(goal, Goal::Check(check) if !graph.seen.alarms.contains(&check)) {
                task.board.prove(goal, Engine::Dataflow, false);
            }
        }
    }
    "the invariants of the data-flow graph are too weak".to_owned()
}

/// Gives the pairs of locations that two threads may be at. `None` if it had to give up.
fn coarsen(task: Task, graph: &mut Graph) -> Option<Vec<(u32, u32)>> {
    loop {
        graph.annotate()?;
        let flows = graph.facts().derive(&|| task.over())?;
        task.board.count("dataflow.rounds", 1);
        if !graph.add_edges(&flows.edges) {
            task.board.count("dataflow.edges", flows.edges.len() as u64);
            return Some(flows.coreachable);
        }
    }
}
