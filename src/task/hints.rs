//! Facts that the modular engine has proved, for later engines to prune with.

use heddle_ir::Site;
use rustc_hash::{FxHashMap, FxHashSet};

/// Each fact holds in every execution, thread and calling context. A missing entry says nothing.
#[derive(Debug, Default)]
pub struct Hints {
    /// Bounds on the integer that a load gives, read as signed, inclusive.
    pub ranges: FxHashMap<Site, (i128, i128)>,
    /// Pairs of a load and a store where the load never reads what that store wrote.
    pub never_reads: FxHashSet<(Site, Site)>,
}
