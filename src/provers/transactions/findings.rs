//! What has been seen at the nodes of a graph.

use crate::segments::Touch;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{ObjectId, StmtId};
use heddle_ir::{Check, Goal};
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};

pub struct Findings {
    pub nodes: usize,
    pub alarms: FxHashSet<Check>,
    pub unsupported: Option<StmtId>,
    /// The statements that conflict with one that may be about to run at the same time.
    pub conflicting: FixedBitSet,
    /// The locks that may be overwritten while they are held.
    pub overwritten: BTreeSet<i128>,
    pub races: BTreeMap<Goal, (Touch, Touch, ObjectId)>,
}
