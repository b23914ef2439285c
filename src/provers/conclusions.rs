//! How the engines that work on a [`Model`] put their findings on the board.

use crate::absint::Lock;
use heddle_analysis::model::{Action, Model, StmtId, address};
use heddle_ir::{Check, Goal, Property, Site, failure};
use heddle_task::{Accessor, Candidates, Doubt, Engine, Task};
use rustc_hash::FxHashSet;

/// Why nothing is proved of a program that may reach an [`Action::Unsupported`].
pub fn unmodelled(engine: Engine, model: &Model, stmt: StmtId) -> Doubt {
    let stmt = &model.stmts[stmt];
    let what = if let Action::Unsupported(what) = &stmt.action { what } else { "" };
    unmodelled_at(engine, stmt.site, what)
}

pub fn unmodelled_at(engine: Engine, site: Site, what: &str) -> Doubt {
    let reason = format!("the program may reach what Heddle does not model: {what}");
    let notes = vec![(site, "anything may happen here".to_owned())];
    Doubt { notes, ..Doubt::new(engine, reason) }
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

/// Proves every open check that has no alarm, and rules out every race that is not listed.
pub fn conclude(
    task: Task,
    engine: Engine,
    alarms: &FxHashSet<Check>,
    races: impl FnOnce() -> Candidates,
) {
    let (board, open) = (task.board, task.board.progress().0);
    if task.settings.wants(Property::Race) {
        board.list_races(engine, races());
        let counter = format!("races.removed.{engine:?}").to_lowercase();
        board.count(&counter, open.saturating_sub(board.progress().0) as u64);
    }
    for goal in board.open() {
        if matches!(goal, Goal::Check(check) if !alarms.contains(&check))
            && is_watched(goal.property())
        {
            board.prove(goal, engine, false);
        }
    }
}
