//! The vertices of the data-flow graph, and the actions between them.

use super::conditions::Formula;
use crate::absint::Lock;
use crate::segments::{Location, Touch};
use heddle_analysis::model::ThreadId;
use heddle_domains::Env;
use smallvec::SmallVec;
use std::collections::BTreeMap;

/// An environment that only grows.
pub struct Ascending {
    pub env: Env,
    pub growths: u32,
}

pub struct Vertex {
    pub location: Location,
    pub thread: ThreadId,
    /// The thread's own variables, and the shared ones as its own latest actions left them.
    pub own: Ascending,
    /// The partitions that are observed or accessed here, each with the bundle of the other threads'
    /// actions that may have modified it last.
    pub edges: BTreeMap<u32, Option<u32>>,
    pub observed: Formula,
    pub touches: Vec<Touch>,
}

pub struct Action {
    pub from: u32,
    pub to: u32,
    pub acquired: SmallVec<[Lock; 1]>,
    pub joined: SmallVec<[ThreadId; 1]>,
    /// The threads that it creates, and their first vertices.
    pub started: SmallVec<[ThreadId; 1]>,
    pub starts: Vec<u32>,
    pub needs: Formula,
    /// What it leaves in each partition that it modifies, and the bundles that this is in.
    pub leaves: BTreeMap<u32, (Ascending, Vec<u32>)>,
}

/// The join of what some actions leave in one partition. Many vertices read the same.
pub struct Bundle {
    pub env: Env,
    pub readers: Vec<u32>,
}
