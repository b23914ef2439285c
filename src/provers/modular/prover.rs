//! Runs the passes, from cheap to dear.

use super::alarms;
use super::clusters;
use super::effects::{Alarm, Outcome};
use super::feasibility;
use super::groups::Groups;
use super::hints;
use super::history::Query;
use super::ordering::Ordering;
use super::pass::{Order, Pass};
use super::preanalysis::Preanalysis;
use super::races;
use super::rings::{self, Ring};
use super::rounds;
use crate::absint::{Machine, packs};
use crate::conclusions;
use crate::limits::modular::{self as limits, AMPLE, LADDER, Loss, NARROW, WIDE};
use crate::options::chosen_domain;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{Model, Slice};
use heddle_domains::Kind;
use heddle_ir::{Check, Goal, Property, Site};
use heddle_task::{Doubt, Engine, Interference, MemoryModel, Task};
use rustc_hash::FxHashSet;
use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The checks that a pass proved, and the combinations that it refuted.
pub type Refutations = (Vec<Check>, Vec<Query>);

pub struct Prover<'a> {
    task: Task<'a>,
    model: &'a Model<'a>,
    memory: MemoryModel,
    pub machine: Machine<'a>,
    preanalysis: Preanalysis,
    /// If the model is a slice's: the goals that it is for, sorted, and the slice.
    pub part: Option<(&'a [Goal], &'a Slice<'a>)>,
    is_over: Box<dyn Fn() -> bool + Sync + 'a>,
    /// If present, gathers the combinations that were refuted in the passes that proved something.
    pub refutations: Option<RefCell<Vec<Refutations>>>,
}

impl<'a> Prover<'a> {
    pub fn new(task: Task<'a>, model: &'a Model<'a>, memory: MemoryModel) -> Self {
        let machine = Machine::new(model, task.settings.checks_memory());
        let (preanalysis, is_over) =
            (Preanalysis::new(&machine, memory), Box::new(move || task.budget.spent()));
        Prover { task, model, memory, machine, preanalysis, is_over, part: None, refutations: None }
    }

    /// The domains to try, each with its allowance of work.
    pub fn domains(&self) -> Vec<(Kind, u64)> {
        match chosen_domain(self.task.settings) {
            Some(kind) => vec![(kind, AMPLE)],
            None => {
                let fitting = LADDER.iter().filter(|step| {
                    step.kind == Kind::Interval || self.model.stmts.len() <= step.statements
                });
                fitting.map(|step| (step.kind, step.allowance)).collect()
            }
        }
    }

    /// Says to stop once it has been asked too often, which does not depend on the clock.
    fn limit(&self, allowance: u64, per_statement: u64) -> impl Fn() -> bool + Sync + use<'a> {
        let units = allowance + per_statement * self.model.stmts.len() as u64 / 2;
        let thrift = if self.model.is_slice() { 1 } else { self.task.settings.thrift };
        let (task, left) = (self.task, AtomicU64::new(units / thrift));
        move || {
            task.over() || left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_err()
        }
    }

    /// A pass that joins all interference.
    pub fn plain_pass<'p>(&'p self, kind: Kind, stop: &'p (dyn Fn() -> bool + Sync)) -> Pass<'p> {
        let order = match self.task.settings.interference {
            Interference::Insensitive => Order::Nothing,
            Interference::Sensitive => Order::Creation,
            Interference::Constrained | Interference::Optimized => Order::Full,
        };
        Pass {
            model: self.model,
            machine: &self.machine,
            memory: self.memory,
            kind,
            packs: (kind != Kind::Interval).then(|| packs(self.model, self.model.stmts.indices())),
            order,
            width: NARROW,
            thorough: self.model.stmts.len() <= limits::THOROUGH_SURVEY,
            splits: FixedBitSet::new(),
            expiry: Default::default(),
            queries: feasibility::allowance(self.model, 0),
            ordering: None,
            groups: Groups::default(),
            distrusted: self.preanalysis.distrusted.clone(),
            preanalysis: &self.preanalysis,
            records_accesses: self.task.settings.wants(Property::Race),
            records_refutations: self.refutations.is_some(),
            stop,
            check: self.task.settings.check_fixpoints.then_some(&*self.is_over),
            checking: false,
        }
    }

    /// Gives the survey, unless it was stopped.
    pub fn prove(&self, finished: &mut dyn FnMut(Kind)) -> Option<Outcome> {
        let (task, model, domains) = (self.task, self.model, self.domains());
        let stop = self.limit(if model.is_slice() { limits::SLICE } else { AMPLE }, 1);
        let first = self.plain_pass(domains[0].0, &stop);
        let survey = rounds::solve(&first)?;
        let is_modelled = survey.effects().all(|effects| effects.unsupported.is_empty());
        let rings = if is_modelled { self.find_rings(&first, &survey) } else { Vec::new() };
        self.conclude(&first, &survey, &rings);
        if task.board.settled()
            || self.part.is_some() && self.open().is_empty()
            || model.stmts.len() > LADDER[0].statements
        {
            return Some(survey);
        }
        if is_modelled {
            if !model.is_slice() {
                task.board.hints.get_or_init(|| hints::collect(model, &survey));
            }
        } else if !first.thorough {
            // Only in a small program is a later pass likely to find it unreachable.
            return Some(survey);
        }
        let full = first.order == Order::Full;
        let ordering = full.then(|| Ordering::new(model, self.memory, &survey));
        let slicer = clusters::Slicer::new(model, &survey, task.settings.interference);
        let mut groups = if full { Groups::find(model, &survey) } else { Groups::default() };
        for (kind, allowance) in domains {
            let allowance = if model.is_slice() { allowance.min(limits::SLICE) } else { allowance };
            // Where pointers have been lost, each step is dear and more precision gains little.
            let scales = kind == Kind::Interval
                && !model.is_slice()
                && !model.targets.indices().any(|it| model.is_wide(it));
            let stop = self.limit(allowance, if scales { 2 } else { 0 });
            let mut attempt = |focus: clusters::Focus| {
                let ordering = ordering.as_ref().filter(|_| !focus.splits.is_clear());
                let enumerates = ordering.is_some_and(|it| it.axioms.is_some())
                    && kind == Kind::Interval
                    && model.stmts.len() <= limits::THOROUGH_SURVEY;
                let pass = Pass {
                    kind,
                    packs: (kind != Kind::Interval).then(|| packs(model, focus.statements())),
                    width: if enumerates { limits::WIDEST } else { WIDE },
                    thorough: model.stmts.len() <= limits::THOROUGH_PASS,
                    ordering,
                    queries: feasibility::allowance(model, focus.splits.count_ones(..)),
                    splits: focus.splits,
                    expiry: focus.expiry,
                    groups: groups.clone(),
                    stop: &stop,
                    ..first.clone()
                };
                let Some(outcome) = rounds::solve(&pass) else {
                    self.note_exhaustion(kind);
                    return false;
                };
                self.conclude(&pass, &outcome, &rings);
                // A wide pass may know more locks than the survey did.
                if full && pass.splits.is_clear() {
                    groups = Groups::find(model, &outcome);
                }
                true
            };
            let splits = kind != Kind::Polyhedra || chosen_domain(task.settings).is_some();
            let affordable = slicer.for_each_focus(&|| self.open(), splits, &mut attempt);
            tracing::debug!(?kind, affordable, "modular passes");
            finished(kind);
            if !affordable {
                break;
            }
        }
        Some(survey)
    }

    /// Finds the ring buffers, and proves the checks of their threads that cannot fail.
    fn find_rings(&self, first: &Pass, survey: &Outcome) -> Vec<Ring> {
        let stop = self.limit(AMPLE, 0);
        let rings = rings::find(&Pass { stop: &stop, ..first.clone() }, survey);
        for ring in &rings {
            self.task.board.count("modular.rings", 1);
            let checks = self.open().into_iter().filter_map(|goal| match goal {
                Goal::Check(check) => Some(check),
                Goal::Race(..) => None,
            });
            for check in ring.proved(self.model, checks) {
                self.task.board.prove(Goal::Check(check), Engine::Modular, false);
            }
        }
        rings
    }

    /// The goals that precision is to be spent on.
    fn open(&self) -> Vec<Goal> {
        let mut open: Vec<Goal> = match self.part {
            Some((goals, _)) => {
                goals.iter().copied().filter(|&goal| self.task.board.is_open(goal)).collect()
            }
            None => self.task.board.open(),
        };
        open.retain(|goal| conclusions::is_watched(goal.property()));
        open
    }

    fn covers(&self, site: Site) -> bool {
        self.part.is_none_or(|(_, slice)| slice.covers(site))
    }

    fn note_exhaustion(&self, kind: Kind) {
        let advice = match (chosen_domain(self.task.settings), kind) {
            (Some(_), _) => "",
            (None, Kind::Interval) => "; --domain interval allows it more",
            (None, Kind::Octagon) => "; --domain octagon allows it more",
            (None, Kind::Polyhedra) => "; --domain polyhedra allows it more",
        };
        if !self.task.over() && self.part.is_none() {
            let reason = format!("a more precise analysis used up its allowance of work{advice}");
            self.task.board.doubt_all(Doubt::new(Engine::Modular, reason));
        }
    }

    /// Writes what a finished pass has shown to the board.
    fn conclude(&self, pass: &Pass, outcome: &Outcome, rings: &[Ring]) {
        let (model, board) = (self.model, self.task.board);
        board.count("modular.passes", 1);
        board.count("modular.combinations", outcome.tried);
        board.count("modular.refuted", outcome.refuted);
        if let Some(doubt) = unsupported(self.task, model, outcome) {
            return board.doubt_all(doubt);
        }
        let alarms = || outcome.effects().flat_map(|effects| &effects.alarms);
        let check =
            |alarm: &Alarm| Check { site: model.stmts[alarm.stmt].site, property: alarm.property };
        let possible: FxHashSet<Check> = alarms().map(check).collect();
        let evaluated: FxHashSet<_> =
            outcome.effects().flat_map(|effects| &effects.evaluated).collect();
        let (mut proved, mut left) = (Vec::new(), FxHashSet::default());
        for goal in board.open() {
            match goal {
                Goal::Check(check) if !conclusions::is_watched(check.property) => {}
                Goal::Check(check) if !self.covers(check.site) => {}
                Goal::Check(check) if possible.contains(&check) => left.extend(
                    self.part.is_none_or(|it| it.0.binary_search(&goal).is_ok()).then_some(check),
                ),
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
        alarms::warn(model, board, outcome);
        let is_oversized =
            chosen_domain(self.task.settings).is_none() && model.stmts.len() > LADDER[1].statements;
        let loss = self.part.map(|_| Loss::Slice).or(is_oversized.then_some(Loss::Relations));
        alarms::explain_open(model, board, outcome, &left, loss);
        if pass.records_accesses {
            races::report(pass, self.task, outcome, rings, &|site| self.covers(site));
        }
    }
}

/// Why nothing can be proved, if the program may do something that is not modelled.
pub fn unsupported(task: Task, model: &Model, outcome: &Outcome) -> Option<Doubt> {
    let &stmt = outcome.effects().flat_map(|effects| &effects.unsupported).min()?;
    Some(conclusions::unmodelled(task, Engine::Modular, model, stmt))
}
