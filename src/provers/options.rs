//! What the settings mean for the provers.

use heddle_analysis::Facts;
use heddle_analysis::model::{Model, Options, Roots};
use heddle_domains::Kind;
use heddle_ir::Property;
use heddle_task::{Domain, Settings, Task};

/// The domain that the user has chosen, if any.
pub fn chosen_domain(settings: &Settings) -> Option<Kind> {
    match settings.domain {
        Domain::Interval => Some(Kind::Interval),
        Domain::Octagon => Some(Kind::Octagon),
        Domain::Polyhedra => Some(Kind::Polyhedra),
        Domain::Auto => None,
    }
}

pub fn model_options(settings: &Settings) -> Options {
    Options {
        extents: settings.wants(Property::Bounds),
        names: false,
        unordered: Default::default(),
    }
}

/// The model of the whole program, for a command that runs no other analysis.
pub fn lone_model<'p>(task: Task<'p>, options: Options) -> Option<Model<'p>> {
    let stop = || task.budget.spent();
    let facts = Facts::new(task.program, task.settings.thrift, &stop)?;
    Model::new(&facts, &Roots::new(&facts), None, options, &stop)
}
