//! Accesses that are judged together.

use crate::modular::effects::Record;
use heddle_domains::Values;

/// Accesses to one object that no stage can tell apart.
pub struct Class<'r> {
    /// The first stands for all.
    pub records: Vec<&'r Record>,
    /// Where they start.
    pub offsets: Values,
}
