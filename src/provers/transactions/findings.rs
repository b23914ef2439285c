//! What has been seen at the nodes of a graph.

use crate::segments::Races;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::StmtId;
use heddle_ir::Check;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

pub struct Findings {
    pub nodes: usize,
    pub alarms: FxHashSet<Check>,
    pub unsupported: Option<StmtId>,
    /// The statements that conflict with one that may be about to run at the same time.
    pub conflicting: FixedBitSet,
    /// The locks that may be overwritten while they are held.
    pub overwritten: BTreeSet<i128>,
    pub races: Races,
}
