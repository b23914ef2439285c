//! The engines that prove by abstract interpretation: `modular`, `transactions` and `dataflow`. All
//! rest on `absint`, and the last two on `segments`.

mod absint;
mod conclusions;
mod dataflow;
mod interleaving;
mod interprocedural;
mod limits;
mod locking;
mod memory;
pub mod modular;
mod options;
mod segments;
mod slicing;
mod transactions;
mod whole;

use heddle_analysis::model::{Model, Roots};
use heddle_analysis::{Analysis, Facts};
use heddle_domains::Kind;
use heddle_ir::{Goal, Property};
use heddle_task::{Doubt, Engine, Interference, MemoryModel, Task};
use interleaving::Interleaver;
use segments::Job;
use std::sync::OnceLock;
use std::time::Instant;

/// The provers of one run. The first that needs the model builds it for all.
pub struct Provers<'a> {
    task: Task<'a>,
    analysis: Analysis<'a>,
    roots: OnceLock<Roots>,
    model: OnceLock<Option<Model<'a>>>,
}

impl<'a> Provers<'a> {
    pub fn new(task: Task<'a>) -> Self {
        let analysis = Analysis::new(task.program, task.settings.thrift)
            .under_rc11(task.settings.memory_model == MemoryModel::Rc11)
            .until(Instant::now().checked_add(task.budget.remaining()));
        Provers { task, analysis, roots: OnceLock::new(), model: OnceLock::new() }
    }

    /// Calls `finished` with each domain in turn, when no pass in it is left.
    pub fn modular(&self, finished: &mut dyn FnMut(Kind)) {
        whole::run(self.task, &self.analysis);
        locking::run(self.task, &self.analysis);
        let mut stages = limits::modular::LADDER.iter().map(|rung| rung.kind).peekable();
        let mut notify = |kind: Kind| {
            while let Some(stage) = stages.next_if(|&stage| stage <= kind) {
                finished(stage);
            }
        };
        if !self.has_work() {
            return notify(Kind::Polyhedra);
        }
        let (task, model) = (self.task, self.model());
        // Where the passes are dear, they are left only what the cheap analysis cannot prove.
        let is_small = model.is_some_and(|it| it.stmts.len() <= limits::modular::THOROUGH_PASS);
        let is_modelled = is_small || self.interprocedural(true);
        let mut is_due = is_small && task.settings.interference == Interference::Optimized;
        let mut finished = |kind| {
            if std::mem::take(&mut is_due) {
                self.interprocedural(false);
            }
            notify(kind);
        };
        let prover = model.map(|model| modular::Prover::new(task, model, self.memory()));
        let survey = prover.and_then(|prover| prover.prove(&mut finished));
        if survey.is_none() && (if is_small { self.interprocedural(true) } else { is_modelled }) {
            notify(Kind::Interval);
            if let Some(facts) = self.facts().filter(|_| !task.over()) {
                let memory = self.memory();
                slicing::refine(task, Engine::Modular, facts, &|model, goals, slice| {
                    let mut prover = modular::Prover::new(task, model, memory);
                    prover.part = Some((goals, slice));
                    prover.prove(&mut |_| {});
                });
                slicing::blame(task);
            }
        }
        notify(Kind::Polyhedra);
    }

    pub fn transactions(&self) {
        self.run(Engine::Transactions, transactions::prove);
    }

    pub fn dataflow(&self) {
        self.run(Engine::Dataflow, dataflow::prove);
    }

    /// Runs a prover that gives the reason for what it leaves open.
    fn run(&self, engine: Engine, prove: fn(&Job) -> Doubt) {
        let (task, stop) = (self.task, || self.task.over());
        let Some((facts, roots)) = self.has_work().then(|| self.facts()).flatten() else { return };
        let interleaver = Interleaver { task, engine, prove, memory: self.memory(), facts, roots };
        let too_large = || (Doubt::new(engine, segments::TOO_LARGE), false);
        let (doubt, finished) = self.model().map_or_else(too_large, |it| interleaver.run(it, None));
        if stop() {
            return;
        }
        task.board.doubt_all(doubt);
        if !finished
            && self.model().is_none_or(|it| it.stmts.len() > limits::segments::UNSLICED)
            && self.analysis.races(&stop).is_some_and(|races| races.unmodelled.is_none())
        {
            // A race is given a slice only once it is listed.
            if !task.board.has_race_list() {
                whole::run(task, &self.analysis);
            }
            slicing::refine(task, engine, (facts, roots), &|model, goals, slice| {
                interleaver.run(model, Some((goals, slice)));
            });
        }
    }

    /// Whether anything is open that the numeric provers could prove.
    fn has_work(&self) -> bool {
        let (board, is_watched) =
            (self.task.board, |it: &Goal| conclusions::is_watched(it.property()));
        !self.task.over() && (board.unlisted_races() || board.open().iter().any(is_watched))
    }

    /// The model to prove under. A program with no race and no weak ordering behaves under every
    /// model as it does under sequential consistency.
    fn memory(&self) -> MemoryModel {
        let (task, stop) = (self.task, || self.task.over());
        let is_sequential = task.settings.is_weak()
            && !task.program.has_weak_orderings()
            && (self.analysis.races(&stop))
                .is_some_and(|races| races.unmodelled.is_none() && races.locations.is_empty());
        if is_sequential { MemoryModel::Sc } else { task.settings.memory_model }
    }

    /// False if the program may reach what is not modelled. With `explains`, it gives the reasons
    /// for the checks that it leaves open.
    fn interprocedural(&self, explains: bool) -> bool {
        let (task, stop) = (self.task, || self.task.over());
        let Some(facts) = self.analysis.facts(&stop).filter(|_| !stop()) else { return false };
        let has_checks = || task.board.open().iter().any(|goal| matches!(goal, Goal::Check(_)));
        // Most checks need no race analysis, and are not to wait for one.
        let is_early = !task.settings.wants(Property::Race) && has_checks();
        if is_early && !interprocedural::prove(task, facts, None, explains) {
            return false;
        }
        let Some(races) = (!stop()).then(|| self.analysis.races(&stop)).flatten() else {
            return false;
        };
        match has_checks() {
            true => interprocedural::prove(task, facts, Some(races), explains),
            false => races.unmodelled.is_none(),
        }
    }

    fn facts(&self) -> Option<(&Facts<'a>, &Roots)> {
        let facts = self.analysis.facts(&|| self.task.over())?;
        Some((facts, self.roots.get_or_init(|| Roots::new(facts))))
    }

    /// `None` if the run is over, or the program is too large to unfold.
    fn model(&self) -> Option<&Model<'a>> {
        let build = || {
            let (facts, roots) = (!self.task.over()).then(|| self.facts())??;
            Model::new(facts, roots, None, options::model_options(self.task.settings), &|| {
                self.task.over()
            })
        };
        self.model.get_or_init(build).as_ref()
    }
}
