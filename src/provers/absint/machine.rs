//! The interpreter's data, and how it tells an engine what a statement does.

use super::footprint::Footprint;
use heddle_analysis::model::{Access, CellId, Model, ObjectId, Offsets, ThreadId};
use heddle_domains::{Env, Values};
use heddle_ir::Property;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;
use std::sync::Mutex;

/// What a load finds in a cell.
pub enum Seen {
    /// What the environment holds.
    Own,
    OwnOr(Values),
}

/// What becomes of the executions that come to a statement.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Completion {
    /// Some may go on.
    Goes,
    Blocks,
    /// All end in undefined behaviour. The environment is that of a compiled program which goes on
    /// regardless. An engine goes on too where no execution gets past the statement otherwise, so
    /// that nothing is proved only because every run is cut.
    Cut,
}

/// Is told what a statement does.
pub trait Observer {
    fn reading(&mut self, _env: &mut Env, _cell: CellId) -> Seen {
        Seen::Own
    }

    /// The environment has been updated. `certain` if the old value is gone for sure.
    fn wrote(&mut self, _env: &mut Env, _cell: CellId, _values: &Values, _certain: bool) {}

    /// If other threads may see a copy or a fill of this cell half done: all that it may hold
    /// meanwhile without that, and whether some of it is what they store.
    fn exposed(&mut self, _env: &Env, _cell: CellId) -> Option<(Values, bool)> {
        None
    }

    /// Other threads may find these values in the cell before the statement is done.
    fn wrote_meanwhile(&mut self, _cell: CellId, _values: &Values) {}

    fn accessed(&mut self, _access: &Access, _footprint: &Footprint) {}

    /// Whether to follow pointer arithmetic that wraps round the address space. Such a pointer is
    /// taken not to come back into its object, so it matters only for the checks of its accesses.
    fn follows_wrapping(&self) -> bool {
        true
    }

    /// The check of `property` at the statement's site may fail, or fails for certain.
    fn alarm(&mut self, _property: Property, _certain: bool) {}
}

/// For those who want only the environment.
impl Observer for () {}

pub struct Machine<'m> {
    pub model: &'m Model<'m>,
    /// Whether to raise alarms for accesses.
    pub(super) checks_memory: bool,
    /// The private cells that have a value when their thread starts.
    pub(super) preset: IndexVec<ThreadId, Vec<CellId>>,
    /// All that a long constant table holds in scalars of one size at regular offsets.
    pub(super) columns: Mutex<FxHashMap<(ObjectId, Offsets, u64), Option<Values>>>,
}
