//! What the settings mean for the provers.

use heddle_analysis::model::Options;
use heddle_domains::Kind;
use heddle_ir::Property;
use heddle_task::{Domain, Settings};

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
    let extents = settings.wants(Property::Bounds);
    Options { extents, thrift: settings.thrift, names: false, coarse: false }
}
