//! The combinations that a proof had to refute, each with its cycle.

use super::history::Query;
use super::insight::{Event, Explanation, Refutation};
use super::ordering::{self, Ordering};
use super::prover::Prover;
use crate::options::{lone_model, model_options};
use heddle_analysis::model::dependence::Dependences;
use heddle_analysis::model::{Action, Model, StmtId};
use heddle_datalog::cycles::Reason;
use heddle_ir::Check;
use heddle_task::Task;

/// Runs the engine, and says why each of the checks is proved.
pub fn explain(task: Task, checks: &[Check]) -> Vec<Explanation> {
    let model = lone_model(task, model_options(task.settings));
    let Some(model) = model else { return Vec::new() };
    let memory = task.settings.memory_model;
    let mut prover = Prover::new(task, &model, memory);
    prover.refutations = Some(Default::default());
    let Some(survey) = prover.prove(&mut |_| {}) else { return Vec::new() };
    let (ordering, graph) =
        (Ordering::new(&model, memory, &survey), Dependences::new(&model, true));
    let passes = prover.refutations.unwrap_or_default().into_inner();
    let explanation = |&check: &Check| {
        let (_, queries) = passes.iter().find(|(proved, _)| proved.contains(&check))?;
        let slice =
            graph.slice(model.stmts.indices().filter(|&stmt| model.stmts[stmt].site == check.site));
        let mut queries: Vec<_> =
            queries.iter().filter(|query| slice[query.pending[0].index()]).collect();
        queries.sort_unstable();
        queries.dedup();
        Some(Explanation {
            check,
            refuted: queries
                .into_iter()
                .map(|query| refutation(&model, &ordering, query))
                .collect(),
        })
    };
    checks.iter().filter_map(explanation).collect()
}

fn refutation(model: &Model, ordering: &Ordering, query: &Query) -> Refutation {
    let source = |store: Option<StmtId>| store.map_or(ordering::Event::Init, ordering::Event::Ran);
    let reads = query.past.reads().iter().chain(&query.current);
    let reads = reads.map(|read| {
        (describe(model, ordering::Event::Ran(read.load)), describe(model, source(read.source)))
    });
    let step = |(event, reason): (ordering::Event, Reason)| {
        let why = match reason {
            Reason::ProgramOrder => "program order",
            Reason::Creates => "creates the thread",
            Reason::Joins => "is joined",
            Reason::ReadsFrom => "is read",
            Reason::Overwrites => "reads a value that this overwrites",
            Reason::Past => "has already happened",
            Reason::Coherence => "is overwritten",
        };
        (describe(model, event), why)
    };
    Refutation {
        reads: reads.collect(),
        cycle: ordering.cycle(query).into_iter().map(step).collect(),
    }
}

fn describe(model: &Model, event: ordering::Event) -> Event {
    let of_thread = |thread, what: &str| {
        let thread: &heddle_analysis::model::Thread = &model.threads[thread];
        Event { site: None, thread: thread.name.clone(), what: what.to_owned() }
    };
    let stmt = match event {
        ordering::Event::Init => {
            return of_thread(heddle_analysis::model::MAIN, "the initial value");
        }
        ordering::Event::Start(thread) => return of_thread(thread, "the thread's start"),
        ordering::Event::End(thread) => return of_thread(thread, "the thread's end"),
        ordering::Event::Ran(stmt) | ordering::Event::Pending(_, stmt) => stmt,
    };
    let subject = |written| match model.cells_of(stmt, written)[..] {
        [cell] => model.cell_name(cell),
        [cell, ..] => model.object_name(model.cells[cell].object),
        [] => "memory".to_owned(),
    };
    let what = match model.stmts[stmt].action {
        Action::Load(..) => format!("load of {}", subject(false)),
        Action::Spawn { thread, .. } => format!("creation of {}", model.threads[thread].name),
        Action::Join { .. } => "join".to_owned(),
        Action::Fence(_) => "fence".to_owned(),
        Action::End => "the thread's end".to_owned(),
        _ => format!("store to {}", subject(true)),
    };
    Event { site: Some(model.stmts[stmt].site), ..of_thread(model.thread_of(stmt), &what) }
}
