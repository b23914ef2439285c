//! The engines that prove by abstract interpretation: [`modular`], [`transactions`] and
//! [`dataflow`]. All rest on `absint`, and the last two on [`segments`].

mod absint;
mod conclusions;
pub mod dataflow;
pub mod modular;
pub mod segments;
pub mod transactions;

use heddle_domains::Kind;
use heddle_task::{Domain, Settings};

/// The domain that the user has chosen, if any.
fn chosen_domain(settings: &Settings) -> Option<Kind> {
    match settings.domain {
        Domain::Interval => Some(Kind::Interval),
        Domain::Octagon => Some(Kind::Octagon),
        Domain::Polyhedra => Some(Kind::Polyhedra),
        Domain::Auto => None,
    }
}
