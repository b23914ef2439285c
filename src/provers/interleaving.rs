//! Runs an engine that rests on segments, on one model after another until one speaks for the
//! memory model.

use crate::limits::segments as limits;
use crate::memory;
use crate::options::model_options;
use crate::segments::Job;
use heddle_analysis::Facts;
use heddle_analysis::model::{Model, Roots, Slice};
use heddle_ir::Goal;
use heddle_task::{Doubt, Engine, MemoryModel, Task};

const UNORDERED: &str =
    "; under this memory model it knows nothing of variables that race or have weak orderings";

pub struct Interleaver<'i> {
    pub task: Task<'i>,
    pub engine: Engine,
    /// Gives the reason for what it leaves open.
    pub prove: fn(&Job) -> Doubt,
    pub memory: MemoryModel,
    pub facts: &'i Facts<'i>,
    pub roots: &'i Roots,
}

impl Interleaver<'_> {
    /// Gives the reason for what is left open, and whether any graph was finished.
    pub fn run(&self, first: &Model, part: Option<(&[Goal], &Slice)>) -> (Doubt, bool) {
        let (task, is_weak) = (self.task, self.memory != MemoryModel::Sc);
        let mut options = model_options(task.settings);
        let mut more = if is_weak { memory::weak_roots(self.memory, first) } else { Vec::new() };
        let mut outcome = (Doubt::new(self.engine, crate::segments::TOO_LARGE), false);
        for _ in 0..limits::UNORDERED_ROUNDS {
            more.iter().for_each(|root| options.unordered.grow_and_insert(root.index()));
            let (slice, stop) = (part.map(|it| it.1), || task.over());
            let build = || Model::new(self.facts, self.roots, slice, options.clone(), &stop);
            let rebuilt = (!more.is_empty()).then(build);
            let Some(model) = rebuilt.as_ref().map_or(Some(first), Option::as_ref) else { break };
            let (engine, unordered, is_tentative) =
                (self.engine, &options.unordered, is_weak.into());
            let (racy, finished) = Default::default();
            let job = Job { task, engine, model, part, unordered, is_tentative, racy, finished };
            outcome = ((self.prove)(&job), job.finished.get());
            if outcome.1 && !more.is_empty() {
                outcome.0.reason += UNORDERED;
            }
            more = job.racy.take().into_iter().collect();
            if more.is_empty() || job.is_over() {
                break;
            }
        }
        outcome
    }
}
