//! The thread-modular engine, after Kusano and Wang, "Flow-Sensitive Composition of Thread-Modular
//! Abstract Interpretation".
//!
//! Each thread is analysed alone against the stores of the others, until those stop growing. That
//! is one *pass*. A cheap pass, the survey, joins all interference. Dearer ones then work on the
//! checks that are left: they relate the cells that a lock guards, and split at loads on the store
//! that is read, keeping only the combinations that the Datalog rules allow.

mod calls;
mod clusters;
mod doubts;
mod explain;
mod feasibility;
mod groups;
mod hints;
mod history;
mod insight;
mod interference;
mod invariants;
mod lifecycle;
mod loads;
mod locks;
mod overwrites;
mod pass;
mod path;
mod races;
mod rounds;
mod thread;

pub use explain::explain;
pub use insight::*;
pub use invariants::invariants;

use crate::absint::{Machine, tuning};
use crate::conclusions;
use feasibility::{Ordering, Query};
use fixedbitset::FixedBitSet;
use groups::Groups;
use heddle_analysis::model::{Model, Wishes};
use heddle_domains::Kind;
use heddle_ir::{Check, Goal, Property};
use heddle_task::{Doubt, Engine, Interference, Task};
use pass::{Landmarks, Order, Pass};
use path::Width;
use rounds::Outcome;
use rustc_hash::FxHashSet;
use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const NARROW: Width = Width { branches: 1, most: 4 };
const WIDE: Width = Width { branches: 6, most: 24 };

/// With `--domain auto`: each domain, the most statements that it is tried on, and how many
/// units of work its passes may take together on a tiny program.
const LADDER: [(Kind, usize, u64); 3] = [
    (Kind::Interval, 400_000, 8_000),
    (Kind::Octagon, 12_000, 3_000),
    (Kind::Polyhedra, 1_500, 800),
];
/// The same for the survey, and for a domain that the user has chosen.
const AMPLE: u64 = 15_000;
/// The allowance grows with the program only up to this many exposed objects.
const FEW_EXPOSED: usize = 8;
/// Up to these many statements, the survey and the later passes are thorough.
const THOROUGH: (usize, usize) = (500, 2_000);

pub fn run(task: Task) {
    run_in_stages(task, &mut |_| {});
}

/// Calls `finished` with each domain in turn, when no pass in it is left.
pub fn run_in_stages(task: Task, finished: &mut dyn FnMut(Kind)) {
    let mut stages = LADDER.iter().map(|step| step.0).peekable();
    let mut notify = |kind: Kind| {
        while let Some(stage) = stages.next_if(|&stage| stage <= kind) {
            finished(stage);
        }
    };
    // A program whose survey takes too long is treated as a large one.
    for coarse in [false, true] {
        let Some(model) = model(task, Wishes { coarse, ..Wishes::default() }) else { break };
        if Prover::new(task, &model).prove(&mut notify).is_some() || task.over() {
            break;
        }
    }
    notify(Kind::Polyhedra);
}

fn model(task: Task<'_>, wishes: Wishes) -> Option<Model<'_>> {
    let wishes = Wishes { extents: task.settings.wants(Property::Bounds), ..wishes };
    Model::new(task.program, wishes, &|| {
        task.budget.spent() || (!wishes.names && task.board.settled())
    })
}

/// The checks that a pass proved, and the combinations that it refuted.
type Refutations = (Vec<Check>, Vec<Query>);

struct Prover<'a> {
    task: Task<'a>,
    model: &'a Model<'a>,
    machine: Machine<'a>,
    landmarks: Landmarks,
    /// If present, gathers the combinations that were refuted in the passes that proved something.
    refutations: Option<RefCell<Vec<Refutations>>>,
}

impl<'a> Prover<'a> {
    fn new(task: Task<'a>, model: &'a Model<'a>) -> Self {
        let machine = Machine::new(model, task.settings.checks_memory());
        Prover { task, model, machine, landmarks: Landmarks::new(model), refutations: None }
    }

    /// The domains to try, each with its allowance of work.
    fn domains(&self) -> Vec<(Kind, u64)> {
        match crate::chosen_domain(self.task.settings) {
            Some(kind) => vec![(kind, AMPLE)],
            None => {
                let fitting = LADDER
                    .iter()
                    .filter(|step| step.0 == Kind::Interval || self.model.stmts.len() <= step.1);
                fitting.map(|&(kind, _, allowance)| (kind, allowance)).collect()
            }
        }
    }

    /// Says to stop once it has been asked too often, which does not depend on the clock.
    fn limit(&self, allowance: u64, per_statement: u64) -> impl Fn() -> bool + Sync + use<'a> {
        let (task, left) = (
            self.task,
            AtomicU64::new(allowance + per_statement * self.model.stmts.len() as u64 / 2),
        );
        move || {
            task.over() || left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_err()
        }
    }

    /// A pass that joins all interference.
    fn plain_pass<'p>(&'p self, kind: Kind, stop: &'p (dyn Fn() -> bool + Sync)) -> Pass<'p> {
        let order = match self.task.settings.interference {
            Interference::Insensitive => Order::Nothing,
            Interference::Sensitive => Order::Creation,
            Interference::Constrained | Interference::Optimized => Order::Full,
        };
        Pass {
            model: self.model,
            machine: &self.machine,
            kind,
            packs: (kind != Kind::Interval)
                .then(|| tuning::packs(self.model, self.model.stmts.indices())),
            order,
            width: NARROW,
            thorough: self.model.stmts.len() <= THOROUGH.0,
            splits: FixedBitSet::new(),
            expiry: Default::default(),
            queries: feasibility::allowance(self.model, 0),
            ordering: None,
            groups: Groups::default(),
            distrusted: self.landmarks.distrusted.clone(),
            landmarks: &self.landmarks,
            records_accesses: self.task.settings.wants(Property::Race),
            records_refutations: self.refutations.is_some(),
            stop,
        }
    }

    /// Gives the survey, unless it was stopped.
    fn prove(&self, finished: &mut dyn FnMut(Kind)) -> Option<Outcome> {
        let (task, model, domains) = (self.task, self.model, self.domains());
        let stop = self.limit(if model.large { u64::MAX / 2 } else { AMPLE }, 1);
        let first = self.plain_pass(domains[0].0, &stop);
        let survey = rounds::solve(&first)?;
        self.conclude(&first, &survey);
        if task.board.settled() || model.large || model.stmts.len() > LADDER[0].1 {
            return Some(survey);
        }
        if unsupported(model, &survey).is_none() {
            task.board.hints.get_or_init(|| hints::collect(model, &survey));
        } else if !first.thorough {
            // Only in a small program is a later pass likely to find it unreachable.
            return Some(survey);
        }
        let full = first.order == Order::Full;
        let ordering = full.then(|| Ordering::new(model, &survey));
        let slicer = clusters::Slicer::new(model, &survey, task.settings.interference);
        let mut groups = if full { Groups::find(model, &survey) } else { Groups::default() };
        for (kind, allowance) in domains {
            // Where pointers have been lost, each step is dear and more precision gains little.
            let scales = kind == Kind::Interval && model.points_to.exposed().count() <= FEW_EXPOSED;
            let stop = self.limit(allowance, if scales { 2 } else { 0 });
            let mut attempt = |focus: clusters::Focus| {
                let pass = Pass {
                    kind,
                    packs: (kind != Kind::Interval)
                        .then(|| tuning::packs(model, focus.statements())),
                    width: WIDE,
                    thorough: model.stmts.len() <= THOROUGH.1,
                    ordering: ordering.as_ref().filter(|_| !focus.splits.is_clear()),
                    queries: feasibility::allowance(model, focus.splits.count_ones(..)),
                    splits: focus.splits,
                    expiry: focus.expiry,
                    groups: groups.clone(),
                    stop: &stop,
                    ..first.clone()
                };
                let Some(outcome) = rounds::solve(&pass) else { return false };
                self.conclude(&pass, &outcome);
                // A wide pass may know more locks than the survey did.
                if full && pass.splits.is_clear() {
                    groups = Groups::find(model, &outcome);
                }
                true
            };
            let splits = kind != Kind::Polyhedra || crate::chosen_domain(task.settings).is_some();
            let affordable = slicer.for_each_focus(&|| task.board.open(), splits, &mut attempt);
            tracing::debug!(?kind, affordable, "modular passes");
            finished(kind);
            if !affordable {
                break;
            }
        }
        Some(survey)
    }

    /// Writes what a finished pass has shown to the board.
    fn conclude(&self, pass: &Pass, outcome: &Outcome) {
        let (model, board) = (self.model, self.task.board);
        board.count("modular.passes", 1);
        board.count(
            "modular.combinations",
            outcome.threads.iter().map(|slot| slot.oracle.tried).sum(),
        );
        board
            .count("modular.refuted", outcome.threads.iter().map(|slot| slot.oracle.refuted).sum());
        if let Some(doubt) = unsupported(model, outcome) {
            return board.doubt_all(doubt);
        }
        let alarms = || outcome.effects().flat_map(|effects| &effects.alarms);
        let check = |alarm: &pass::Alarm| Check {
            site: model.stmts[alarm.stmt].site,
            property: alarm.property,
        };
        let possible: FxHashSet<Check> = alarms().map(check).collect();
        let evaluated: FxHashSet<_> =
            outcome.effects().flat_map(|effects| &effects.evaluated).collect();
        let (mut proved, mut left) = (Vec::new(), FxHashSet::default());
        for goal in board.open() {
            match goal {
                Goal::Check(check) if possible.contains(&check) => _ = left.insert(check),
                Goal::Check(check) => {
                    let unreachable =
                        check.property == Property::Assert && !evaluated.contains(&check.site);
                    board.prove(goal, Engine::Modular, unreachable);
                    proved.push(check);
                }
                Goal::Race(..) => {}
            }
        }
        if let Some(all) = &self.refutations {
            all.borrow_mut().push((
                proved,
                outcome.effects().flat_map(|effects| effects.refutations.clone()).collect(),
            ));
        }
        doubts::warn(model, board, outcome);
        doubts::explain_open(pass, board, outcome, &left);
        if pass.records_accesses {
            races::report(pass, self.task, outcome);
        }
    }
}

/// Why nothing can be proved, if the program may do something that is not modelled.
fn unsupported(model: &Model, outcome: &Outcome) -> Option<Doubt> {
    let &stmt = outcome.effects().flat_map(|effects| &effects.unsupported).min()?;
    Some(conclusions::unmodelled(Engine::Modular, model, stmt))
}
