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
mod hints;
mod history;
mod insight;
mod interference;
mod invariants;
mod lifecycle;
mod loads;
mod locks;
mod pass;
mod path;
mod races;
mod rounds;
mod thread;

pub use explain::explain;
pub use insight::*;
pub use invariants::invariants;

use super::{Domain, Doubt, Engine, Goal, Interference, Task};
use crate::absint::{Machine, tuning};
use crate::ir::{Check, Property};
use crate::model::{Action, Model, Wishes};
use feasibility::{Ordering, Query};
use fixedbitset::FixedBitSet;
use heddle_domains::Kind;
use pass::{Groups, Order, Pass};
use path::Width;
use rounds::Outcome;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const NARROW: Width = Width { branches: 1, most: 4 };
const WIDE: Width = Width { branches: 6, most: 24 };

/// With `--domain auto`: each domain, the most statements that it is tried on, and how many
/// sixteens of nodes one pass may visit.
const LADDER: [(Kind, usize, u64); 3] = [
    (Kind::Interval, 100_000, 50_000),
    (Kind::Octagon, 20_000, 10_000),
    (Kind::Polyhedra, 1_500, 1_000),
];

pub fn run(task: Task) {
    run_in_stages(task, || {});
}

/// Calls `surveyed` once, when the cheap passes are over.
pub fn run_in_stages(task: Task, surveyed: impl FnOnce()) {
    let mut surveyed = Some(surveyed);
    let mut notify = || surveyed.take().into_iter().for_each(|surveyed| surveyed());
    if let Some(model) = model(task, false) {
        Prover::new(task, &model).prove(&mut notify);
    }
    notify();
}

fn checks_memory(task: Task) -> bool {
    task.settings.wants(Property::Bounds) || task.settings.wants(Property::Null)
}

fn model(task: Task<'_>, names: bool) -> Option<Model<'_>> {
    let wishes = Wishes { extents: task.settings.wants(Property::Bounds), names };
    Model::new(task.program, wishes, &|| task.budget.spent() || (!names && task.board.settled()))
}

struct Prover<'a> {
    task: Task<'a>,
    model: &'a Model<'a>,
    machine: Machine<'a>,
    distrusted: BTreeSet<i128>,
    /// If present, gathers the combinations that were refuted in the passes that proved something.
    refutations: Option<Vec<(Vec<Check>, Vec<Query>)>>,
}

impl<'a> Prover<'a> {
    fn new(task: Task<'a>, model: &'a Model<'a>) -> Self {
        let machine = Machine::new(model, checks_memory(task));
        Prover { task, model, machine, distrusted: locks::distrusted(model), refutations: None }
    }

    /// The domains to try, each with its allowance of work.
    fn domains(&self) -> Vec<(Kind, u64)> {
        match self.task.settings.domain {
            Domain::Interval => vec![(Kind::Interval, LADDER[0].2)],
            Domain::Octagon => vec![(Kind::Octagon, LADDER[0].2)],
            Domain::Polyhedra => vec![(Kind::Polyhedra, LADDER[0].2)],
            Domain::Auto => {
                let fitting = LADDER
                    .iter()
                    .filter(|step| step.0 == Kind::Interval || self.model.stmts.len() <= step.1);
                fitting.map(|&(kind, _, allowance)| (kind, allowance)).collect()
            }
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
            splits: FixedBitSet::new(),
            ordering: None,
            groups: Groups::new(),
            distrusted: &self.distrusted,
            records_accesses: self.task.settings.wants(Property::Race),
            records_refutations: self.refutations.is_some(),
            stop,
        }
    }

    /// Gives the survey, unless it was stopped.
    fn prove(&mut self, surveyed: &mut dyn FnMut()) -> Option<Outcome> {
        let (task, domains) = (self.task, self.domains());
        let stop = || task.over();
        let first = self.plain_pass(domains[0].0, &stop);
        let survey = rounds::solve(&first)?;
        let groups = if first.order == Order::Full { survey.groups(&first) } else { Groups::new() };
        let mut refutations = Vec::new();
        self.conclude(&first, &survey, &mut refutations);
        if !task.board.settled() && !self.model.large && self.model.stmts.len() <= LADDER[0].1 {
            let ordering = (first.order == Order::Full).then(|| Ordering::new(self.model, &survey));
            let slicer = clusters::Slicer::new(self.model, &survey, task.settings.interference);
            if unsupported(self.model, &survey).is_none() {
                task.board.hints.get_or_init(|| hints::collect(self.model, &survey));
            }
            for (kind, allowance) in domains {
                let base =
                    Pass { width: WIDE, groups: groups.clone(), ..self.plain_pass(kind, &stop) };
                let mut attempt = |focus: clusters::Focus| {
                    let left = AtomicU64::new(allowance);
                    let stop = || {
                        task.over()
                            || left
                                .fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1))
                                .is_err()
                    };
                    let packs =
                        base.packs.as_ref().map(|_| tuning::packs(self.model, focus.statements()));
                    let ordering = ordering.as_ref().filter(|_| !focus.splits.is_clear());
                    let pass =
                        Pass { splits: focus.splits, ordering, packs, stop: &stop, ..base.clone() };
                    rounds::solve(&pass)
                        .iter()
                        .for_each(|outcome| self.conclude(&pass, outcome, &mut refutations));
                };
                slicer.for_each_focus(
                    &|| task.board.open(),
                    kind != Kind::Polyhedra || allowance > LADDER[2].2,
                    &mut attempt,
                );
                surveyed();
            }
        }
        self.refutations.iter_mut().for_each(|all| all.append(&mut refutations));
        Some(survey)
    }

    /// Writes what a finished pass has shown to the board.
    fn conclude(
        &self,
        pass: &Pass,
        outcome: &Outcome,
        refutations: &mut Vec<(Vec<Check>, Vec<Query>)>,
    ) {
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
        refutations.push((
            proved,
            outcome.effects().flat_map(|effects| effects.refutations.clone()).collect(),
        ));
        doubts::warn(model, board, outcome);
        doubts::explain_open(pass, board, outcome, &left);
        if pass.records_accesses {
            races::report(pass, board, outcome);
        }
    }
}

/// Why nothing can be proved, if the program may do something that is not modelled.
fn unsupported(model: &Model, outcome: &Outcome) -> Option<Doubt> {
    let &stmt = outcome.effects().flat_map(|effects| &effects.unsupported).min()?;
    let Action::Unsupported(reason) = &model.stmts[stmt].action else { return None };
    let mut doubt = Doubt::new(
        Engine::Modular,
        format!("the program may reach what Heddle does not model: {reason}"),
    );
    doubt.notes.push((model.stmts[stmt].site, "anything may happen here".to_owned()));
    Some(doubt)
}
