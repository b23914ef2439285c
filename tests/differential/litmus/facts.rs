//! What an oracle finds out about a program.

use super::syntax::Id;
use heddle_ir::Property;
use std::collections::BTreeMap;

/// A property and two statements, in order. They differ only for a race.
pub type Failure = (Property, Id, Id);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likelihood {
    /// Only in executions that the memory model forbids.
    Forbidden,
    /// Only where the semantics leave it open, as after a misuse.
    Unspecified,
    /// Only in executions that are not sequentially consistent.
    Weak,
    Certain,
}

#[derive(Debug, Default)]
pub struct Facts {
    pub failures: BTreeMap<Failure, Likelihood>,
    /// For each check, the values that its registers hold.
    pub outcomes: BTreeMap<Id, BTreeMap<Vec<i8>, Likelihood>>,
    /// Whether some executions were left out.
    pub partial: bool,
    /// The states or the graphs that were visited.
    pub size: usize,
}

fn raise<K: Ord>(map: &mut BTreeMap<K, Likelihood>, key: K, likelihood: Likelihood) {
    let known = map.entry(key).or_insert(likelihood);
    *known = likelihood.max(*known);
}

impl Facts {
    pub fn fail(&mut self, property: Property, id: Id, likelihood: Likelihood) {
        raise(&mut self.failures, (property, id, id), likelihood);
    }

    pub fn race(&mut self, a: Id, b: Id, likelihood: Likelihood) {
        raise(&mut self.failures, (Property::Race, a.min(b), a.max(b)), likelihood);
    }

    pub fn observe(&mut self, check: Id, values: Vec<i8>, likelihood: Likelihood) {
        raise(self.outcomes.entry(check).or_default(), values, likelihood);
    }
}
