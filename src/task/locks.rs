//! The order in which threads may take locks.

use heddle_ir::Site;

/// A thread may wait for one lock while it holds another.
#[derive(Clone, Debug)]
pub struct LockEdge {
    pub held: String,
    /// Where it took the first.
    pub taken_at: Site,
    /// A lock, or a thread that it joins.
    pub wanted: String,
    pub waits_at: Site,
    /// The start function of such a thread.
    pub thread: String,
    /// Whether the edge is on a cycle that is not ruled out.
    pub suspect: bool,
}
