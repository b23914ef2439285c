//! How the engines that work on a [`Model`] put their findings on the board.

use crate::absint::Lock;
use heddle_analysis::model::{Action, Model, StmtId, address};
use heddle_ir::{Property, Site, failure};
use heddle_task::{Accessor, Doubt, Engine, Task};

/// Why nothing is proved of a program that may reach an [`Action::Unsupported`].
pub fn unmodelled(task: Task, engine: Engine, model: &Model, stmt: StmtId) -> Doubt {
    let stmt = &model.stmts[stmt];
    let what = if let Action::Unsupported(what) = &stmt.action { what } else { "" };
    task.board.unmodelled(engine, stmt.site, what)
}

/// Whether a check that can fail raises an alarm. Those about waiting and locking raise none.
pub fn is_watched(property: Property) -> bool {
    !matches!(property, Property::LockOrder | Property::Deadlock | Property::Locking)
}

/// Why a check with an alarm stays open.
pub fn alarm(property: Property) -> &'static str {
    match property {
        Property::Assert => "values for which the assertion fails could not be excluded",
        Property::Overflow => "operands that overflow could not be excluded",
        Property::Division => "a zero divisor could not be excluded",
        Property::Null => "a null pointer could not be excluded",
        Property::Atomicity => "only the bounded and explore engines decide atomicity",
        _ => "an address outside any live object could not be excluded",
    }
}

/// Ends the reason for a check that lies past undefined behaviour which is certain.
pub fn past_cut(model: &Model, site: Site, property: Property) -> String {
    let line = model.program.sites[site].place.line;
    format!(", unless every run ends at the {} on line {line}", failure(property))
}

/// A lock that lies in no object stands for an atomic section.
pub fn accessor(model: &Model, stmt: StmtId, writes: bool, locks: &[Lock]) -> Accessor {
    let name = |lock: &Lock| match address::split(lock.address) {
        Some((object, offset)) => model.lock_name(object, offset as u64),
        None => "an atomic section".to_owned(),
    };
    Accessor {
        site: model.stmts[stmt].site,
        writes,
        thread: model.threads[model.thread_of(stmt)].name.clone(),
        locks: locks.iter().map(name).collect(),
    }
}
