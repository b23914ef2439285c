//! The choices that change what the interpreter does, and so which events a run has.

use heddle_ir::Property;
use heddle_task::{MemoryModel, Settings};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Semantics {
    pub model: MemoryModel,
    /// Whether condition variables and futexes know who waits on them.
    pub queues: bool,
    /// Whether `locking` is checked.
    pub usage: bool,
}

impl Default for Semantics {
    fn default() -> Semantics {
        Semantics { model: MemoryModel::Sc, queues: false, usage: false }
    }
}

impl Semantics {
    pub fn of(settings: &Settings) -> Semantics {
        let usage = settings.wants(Property::Locking);
        let queues = usage || settings.wants(Property::Deadlock);
        Semantics { model: settings.memory_model, queues, usage }
    }

    pub fn is_weak(self) -> bool {
        matches!(self.model, MemoryModel::Tso | MemoryModel::Rc11)
    }
}
