//! The engines that prove by abstract interpretation: `modular`, `transactions` and `dataflow`. All
//! rest on `absint`, and the last two on `segments`.

mod absint;
mod conclusions;
mod dataflow;
mod limits;
pub mod modular;
mod options;
mod segments;
mod transactions;
mod whole;

use heddle_analysis::Analysis;
use heddle_analysis::model::{Model, Options};
use heddle_domains::Kind;
use heddle_task::{Doubt, Task};
use std::sync::OnceLock;

/// The provers of one run. The first that needs the model builds it for all.
pub struct Provers<'a> {
    task: Task<'a>,
    analysis: Analysis<'a>,
    model: OnceLock<Option<Model<'a>>>,
}

impl<'a> Provers<'a> {
    pub fn new(task: Task<'a>) -> Self {
        let analysis = Analysis::new(task.program, task.settings.thrift);
        Provers { task, analysis, model: OnceLock::new() }
    }

    /// Calls `finished` with each domain in turn, when no pass in it is left.
    pub fn modular(&self, finished: &mut dyn FnMut(Kind)) {
        whole::run(self.task, &self.analysis);
        let mut stages = limits::modular::LADDER.iter().map(|rung| rung.kind).peekable();
        let mut notify = |kind: Kind| {
            while let Some(stage) = stages.next_if(|&stage| stage <= kind) {
                finished(stage);
            }
        };
        let only_races = self.task.settings.properties == [heddle_ir::Property::Race];
        let mut surveys = |model: &Model| {
            (model.large && only_races)
                || modular::Prover::new(self.task, model).prove(&mut notify).is_some()
        };
        // A program whose survey takes too long is treated as a large one.
        let coarse;
        if self.model().is_some_and(|model| !surveys(model)) {
            coarse =
                self.build(Options { coarse: true, ..options::model_options(self.task.settings) });
            coarse.as_ref().map(surveys);
        }
        notify(Kind::Polyhedra);
    }

    pub fn transactions(&self) {
        self.run(transactions::prove);
    }

    pub fn dataflow(&self) {
        self.run(dataflow::prove);
    }

    /// Runs a prover that gives the reason for what it leaves open.
    fn run(&self, prove: fn(Task, &Model) -> Doubt) {
        if let Some(model) = self.model().filter(|_| !self.task.over()) {
            self.task.board.doubt_all(prove(self.task, model));
        }
    }

    fn model(&self) -> Option<&Model<'a>> {
        self.model.get_or_init(|| self.build(options::model_options(self.task.settings))).as_ref()
    }

    /// `None` if the run is over.
    fn build(&self, options: Options) -> Option<Model<'a>> {
        let stop = || self.task.over();
        (!stop()).then(|| Model::new(self.task.program, options, &stop))?
    }
}
