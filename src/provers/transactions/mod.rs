//! The `transactions` engine, after Kahlon, Sankaranarayanan and Gupta, "Semantic Reduction of
//! Thread Interleavings in Concurrent Programs".
//!
//! A node of the transaction graph has a location for each thread, and an edge is one thread's
//! segment. Locks, atomic sections, waits and joins keep nodes out of the graph, and so do the
//! invariants that are computed over it. Accesses that are then never about to happen together
//! conflict no longer, which makes for longer transactions and a smaller graph. That is repeated to
//! a fixpoint with intervals, then with octagons, then with polyhedra.
//!
//! [`product`] builds the graph of a fixed number of threads, and [`views`] that of any number.

mod annotation;
mod cases;
mod findings;
mod graph;
mod instances;
mod key;
mod moves;
mod plan;
mod product;
mod races;
mod views;

use crate::absint::Machine;
use crate::conclusions;
use crate::limits::transactions as limits;
use crate::segments::{self, Job, Segments, Vocabulary};
use cases::{Criteria, Method};
use heddle_analysis::model::Model;
use heddle_analysis::model::origins::Origins;
use heddle_domains::Kind;
use heddle_task::Doubt;
use instances::Instances;
use plan::Plan;

/// Each graph to try, and how many transactions it may take.
type Ladder = &'static [(Method, Kind, u64)];

const FIXED: Ladder = &[
    (Method::Separate, Kind::Interval, limits::SEPARATE),
    (Method::Algebraic, Kind::Octagon, limits::ALGEBRAIC),
    (Method::Lockstep, Kind::Octagon, limits::OCTAGONS),
    (Method::Lockstep, Kind::Polyhedra, limits::POLYHEDRA),
];
const MANY: Ladder = &[
    (Method::Separate, Kind::Interval, limits::SEPARATE),
    (Method::Separate, Kind::Octagon, limits::OCTAGONS),
    (Method::Separate, Kind::Polyhedra, limits::POLYHEDRA),
];
const UNBOUNDED: Ladder = &[
    (Method::Views, Kind::Interval, limits::VIEWS),
    (Method::Views, Kind::Octagon, limits::RELATIONAL_VIEWS),
    (Method::Census, Kind::Polyhedra, limits::CENSUS),
];

/// Gives the reason for what is left open.
pub fn prove(job: &Job) -> Doubt {
    match ladder(job.model) {
        Ok(ladder) => refine(job, ladder),
        Err(obstacle) => job.doubt(obstacle),
    }
}

fn ladder(model: &Model) -> Result<Ladder, &'static str> {
    let fixed = model.threads.iter().all(|thread| thread.unique);
    let most_statements = if fixed { limits::STATEMENTS } else { limits::FEW_STATEMENTS };
    if model.stmts.len() > most_statements || model.targets.indices().any(|it| model.is_wide(it)) {
        return Err(segments::TOO_LARGE);
    }
    if model.procs.len() > model.threads.len() {
        return Err("this engine does not follow recursion or callbacks");
    }
    let mut threads = model.threads.iter_enumerated();
    if threads.any(|(id, thread)| thread.spawns.iter().any(|&spawn| model.thread_of(spawn) == id)) {
        return Err("this engine does not follow threads that start their own function");
    }
    match model.threads.len() {
        count if count > limits::THREADS => {
            Err("the program starts threads in too many places for this engine")
        }
        _ if !fixed => Ok(UNBOUNDED),
        count if count > limits::JOINT_THREADS => Ok(MANY),
        _ => Ok(FIXED),
    }
}

fn refine(job: &Job, ladder: Ladder) -> Doubt {
    let (task, model) = (job.task, job.model);
    let (machine, origins) =
        (Machine::new(model, task.settings.checks_memory()), Origins::new(model));
    let mut visible = segments::visible(model);
    let small =
        model.stmts.len() <= limits::FEW_STATEMENTS && model.cells.len() <= limits::FEW_CELLS;
    let selected = |&&(method, kind, _): &&(Method, Kind, u64)| {
        let chosen =
            crate::options::chosen_domain(task.settings).is_none_or(|chosen| chosen == kind);
        (chosen || kind == Kind::Interval) && (small || method != Method::Algebraic)
    };
    let mut cut = None;
    for &(method, kind, allowance) in ladder.iter().filter(selected) {
        let allowance =
            allowance / if model.is_slice() { limits::SLICE_SHARE } else { task.settings.thrift };
        let mut overwritten = Vec::new();
        while !job.is_over() {
            let mut segments = Segments::new(&machine, visible.clone());
            segments.distrusted.extend(&overwritten);
            segments.passes_cuts = cut.is_some();
            if method == Method::Lockstep {
                segments = segments.remembering();
            }
            let instances = Instances::new(model, &origins, method == Method::Census);
            segments.milestones = instances.milestones();
            segments.splits_differences = method != Method::Separate && kind != Kind::Interval;
            segments.vocabulary =
                (method == Method::Algebraic).then(|| Vocabulary::new(model, &origins));
            let criteria = Criteria::new(model, &origins, method);
            let plan = Plan {
                job,
                machine: &machine,
                segments,
                criteria,
                instances,
                method,
                kind,
                allowance,
            };
            let explored =
                if ladder == UNBOUNDED { views::explore(&plan) } else { product::explore(&plan) };
            let Some(findings) = explored else {
                // Relations may rule out enough views, and identities are dear in themselves.
                if (method, kind) == (Method::Views, Kind::Interval) || method == Method::Algebraic
                {
                    break;
                }
                return job.doubt("the transaction graph grew too large");
            };
            if !findings.overwritten.is_empty() {
                overwritten.extend(findings.overwritten);
                continue;
            }
            if cut.is_none()
                && let Some(found) = plan.segments.total_cut()
            {
                cut = Some(found);
                continue;
            }
            if let Some(stmt) = findings.unsupported {
                return conclusions::unmodelled(task, job.engine, model, stmt);
            }
            task.board.count("transactions.graphs", 1);
            task.board.count("transactions.nodes", findings.nodes as u64);
            job.conclude(&findings.alarms, Some(&findings.races));
            // Only intervals are cheap enough to repeat.
            let before = std::mem::replace(&mut visible, findings.conflicting);
            if before == visible || kind != Kind::Interval {
                break;
            }
        }
    }
    let reason = "the invariants of the transaction graph are too weak";
    job.doubt(format!("{reason}{}", cut.unwrap_or_default()))
}
