//! What one graph is built from.

use super::cases::{Criteria, Method};
use super::instances::Instances;
use crate::absint::Machine;
use crate::segments::{Job, Segments};
use heddle_domains::Kind;

pub struct Plan<'p> {
    pub job: &'p Job<'p>,
    pub machine: &'p Machine<'p>,
    pub segments: Segments<'p>,
    pub criteria: Criteria,
    pub instances: Instances<'p>,
    pub method: Method,
    pub kind: Kind,
    pub allowance: u64,
}
